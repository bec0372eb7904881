// The limits on what a data file may hold, which docs/data.md also lists.
#pragma once

#include <cstddef>

namespace headrace::datasets::limits {

constexpr std::size_t axes = 32;
constexpr std::size_t array_values = std::size_t{1} << 48;
constexpr std::size_t whole_array_values = std::size_t{1} << 28;
constexpr std::size_t entries = 65536;
constexpr std::size_t group_depth = 32;
constexpr std::size_t attribute_bytes = std::size_t{64} << 20;
constexpr std::size_t npy_header_bytes = 65536;
constexpr std::size_t onnx_tensor_bytes = std::size_t{256} << 20;
constexpr std::size_t pattern_words = std::size_t{1} << 26;
constexpr std::size_t line_bytes = std::size_t{16} << 20;
constexpr std::size_t title_lines = 16;
constexpr std::size_t leading_lines = 65536;

}  // namespace headrace::datasets::limits
