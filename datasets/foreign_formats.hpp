// Names the formats that are not read, each with a way to get its data in.
#pragma once

#include "datasets/data_file.hpp"

namespace headrace::datasets {

/// Fails if the file starts as such a format does, or unpacks to one or to any other that is not text.
void refuse_foreign_format(const std::filesystem::path& path);

/// For a zip archive that has members, but no .npy file among them.
[[noreturn]] void refuse_foreign_archive(const DataFile& archive);

}  // namespace headrace::datasets
