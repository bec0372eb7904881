// Tells the files of a design directory that Headrace wrote from a user's own, so that a rebuild loses none of those.
#pragma once

#include "support/files.hpp"

namespace headrace {

/// Adds manifest.json, which lists the files.
void add_manifest(FileSet& files);

/// Gives `pending` all in the design `directory` that Headrace did not write. Fails if a name is taken.
void keep_users_files(const std::filesystem::path& directory, const std::filesystem::path& pending);

}  // namespace headrace
