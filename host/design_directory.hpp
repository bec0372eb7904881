// Saves a design as a directory.
#pragma once

#include <filesystem>

#include "headrace/design.hpp"
#include "manager/raw_run.hpp"
#include "support/files.hpp"

namespace headrace {

/// Design::save() with more files, by relative path, written in the same atomic step. The test bench plays
/// `sample`, or else random events.
void save_design(const Design& design, const std::filesystem::path& directory, const FileSet& extra_files,
                 const std::optional<RawRun>& sample = std::nullopt);

/// What save_design() writes, by relative path.
FileSet directory_files(const Design& design, const std::optional<RawRun>& sample = std::nullopt);

/// Fails now if save_design() would refuse the directory, so that long work is not done first.
void check_design_destination(const std::filesystem::path& directory);

}  // namespace headrace
