// Names the formats that are not read, each with a way to get its data in.
#pragma once

#include "datasets/data_file.hpp"

namespace headrace::datasets {

/// Fails if the file, once unpacked, starts like a format that is not read, or is a compressed .npy, zip or HDF5 file.
void refuse_foreign_format(const std::filesystem::path& path);

/// Fails for a zip archive that has members but no .npy file, and names its format if that is known.
[[noreturn]] void refuse_foreign_archive(const DataFile& archive);

}  // namespace headrace::datasets
