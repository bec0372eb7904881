// Describes how a text table is laid out: its separator, header and columns.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "datasets/text_lines.hpp"

namespace headrace::datasets {

struct TextLayout {
  char separator = ',';
  /// How many lines the titles, comments and header take.
  std::size_t lines_before_rows = 0;
  std::size_t columns = 0;
  /// The lines that have a name for each column, with the likeliest first.
  std::vector<std::vector<std::string>> header;
  /// The titles and comments that are not in `header`.
  std::string remarks;
  /// The headed columns that start with text, such as identifiers or notes, each with its first cell.
  std::map<std::size_t, std::string> text_columns;
};

/// Works the layout out from the lines up to the first rows of numbers.
TextLayout detect_text_layout(const std::filesystem::path& path);

/// Whether the line has neither values nor the separators of a row whose values are missing.
bool is_blank_line(std::string_view line, const TextLayout& layout);

[[noreturn]] void fail_at_missing_row(const std::string& place);

/// Fails, saying what is wrong with that cell.
[[noreturn]] void fail_at_cell(const std::string& place, std::size_t column, std::string_view cell);

}  // namespace headrace::datasets
