// Interprets, quotes and escapes the names of arrays and columns.
#pragma once

#include <array>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace headrace::datasets {

/// What an array or column of class labels is called, in order of preference.
constexpr std::array<std::string_view, 4> label_names{"truth", "label", "labels", "y"};

/// What a name says that an array or a column holds.
enum class Meaning {
  Feature,
  /// The name is one of `label_names`, in any letter case.
  Labels,
  /// The values are most likely an event number, an index, a weight or a target, though a model could take one.
  Bookkeeping,
};

Meaning meaning_of(std::string_view name);

/// Where the name's words occur in the text, counted in words from 0. Letter case is ignored, and words end at
/// punctuation and before the capitals of camelCase.
std::optional<std::size_t> find_words(std::string_view text, std::string_view name);

/// A name that ends in a number, as `x3`, `x_3` and `x[3]` do. The stem is in lower case, without the punctuation.
struct NumberedName {
  std::string stem;
  std::size_t number = 0;
};

std::optional<NumberedName> as_numbered(std::string_view name);

/// Whether the names are one stem with rising numbers, and so tell nothing but their places.
bool are_numbered_in_order(const std::vector<std::string>& names);

/// The items joined by commas for a message, and cut short if there are many.
std::string short_list(std::vector<std::string> items);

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
