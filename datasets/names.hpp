#pragma once

#include <array>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace headrace::datasets {

/// What an array or column of class labels is called, in order of preference.
constexpr std::array<std::string_view, 4> label_names{"truth", "label", "labels", "y"};

bool is_label_name(std::string_view name);

/// A file's text in quotes for a message: shortened, and without control characters.
std::string quoted_excerpt(std::string_view text);

/// "file: array 'name'", or just the file for an unnamed array.
std::string describe_array(const std::filesystem::path& path, std::string_view name);

/// The name with slashes, backslashes and control characters written as %XX, so that it is one plain path component.
std::string escaped_name(std::string_view name);

/// Distinct names for arrays in an archive or HDF5 file. A name stays as it is unless, read as a path, it would leave
/// the archive, mean something else, or pass through another array.
std::vector<std::string> stored_names(const std::vector<std::string>& names);

}  // namespace headrace::datasets
