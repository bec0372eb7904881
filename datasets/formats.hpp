// Declares the readers that DataFile::open() chooses between, besides Hdf5File.
#pragma once

#include "datasets/data_file.hpp"

namespace headrace::datasets {

std::unique_ptr<DataFile> open_npy(const std::filesystem::path& path);
std::unique_ptr<DataFile> open_npz(const std::filesystem::path& path);
std::unique_ptr<DataFile> open_onnx_tensor(const std::filesystem::path& path);
std::unique_ptr<DataFile> open_text_table(const std::filesystem::path& path);

/// Refuses a shape past the limits, so that no product of its sizes overflows.
void check_shape(const Shape& shape, const std::string& subject);

}  // namespace headrace::datasets
