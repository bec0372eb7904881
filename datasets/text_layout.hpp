#pragma once

#include <map>
#include <string>
#include <vector>

#include "datasets/text_lines.hpp"

namespace headrace::datasets {

struct TextLayout {
  char separator = ',';
  /// Titles, comments and the header.
  std::size_t lines_before_rows = 0;
  std::size_t columns = 0;
  /// One for each column, or none.
  std::vector<std::string> header;
  /// The headed columns that start with text, such as identifiers or notes, each with its first cell.
  std::map<std::size_t, std::string> text_columns;
};

/// Works the layout out from the lines up to the first rows of numbers.
TextLayout detect_text_layout(const std::filesystem::path& path);

/// Fails, saying what is wrong with that cell.
[[noreturn]] void fail_at_cell(const std::string& place, std::size_t column, std::string_view cell);

}  // namespace headrace::datasets
