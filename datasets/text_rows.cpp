// Decides which lines of a text table are rows.
#include "datasets/text_rows.hpp"

#include <algorithm>

#include "datasets/text_header.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {

TextRows::TextRows(const std::filesystem::path& path, const TextLayout& layout) : lines_(path), layout_(layout) {
  for (std::size_t i = 0; i < layout.lines_before_rows; ++i) lines_.next(line_);
}

bool TextRows::next() {
  std::string first_blank;
  for (;;) {
    if (!lines_.next(line_)) return false;
    split_cells(line_, layout_.separator, cells_);
    if (is_at_comment()) {
      refuse_reordered_header();
    } else if (!cells_.empty() || !is_blank_line(line_, layout_)) {
      break;
    } else if (first_blank.empty()) {
      first_blank = place();
    }
  }
  // A lone column has no separator to show that a blank line is a row, and spreadsheets write missing values so.
  if (layout_.columns == 1 && !first_blank.empty()) fail_at_missing_row(first_blank);
  if (cells_.empty()) fail_at_missing_row(place());
  while (layout_.text_columns.contains(cells_.size())) cells_.emplace_back();  // A last note may be empty.
  if (cells_.size() != layout_.columns) {
    fail("{}: has {} values, but the first row has {}", place(), cells_.size(), layout_.columns);
  }
  ++passed_;
  return true;
}

long double TextRows::value(std::size_t column) const {
  const std::optional<long double> value = parse_cell(cells_[column]);
  if (!value) fail_at_cell(place(), column, cells_[column]);
  return *value;
}

bool TextRows::is_at_comment() const {
  if (!is_comment(line_)) return false;
  // A row may start with # too, if its first column holds identifiers.
  return !(layout_.text_columns.contains(0) && cells_.size() == layout_.columns &&
           std::ranges::any_of(cells_, is_number));
}

/// Files that were joined keep their headers as comments.
void TextRows::refuse_reordered_header() const {
  if (layout_.header.empty()) return;
  const std::vector<std::string> names = header_names(line_, layout_.separator, layout_.columns);
  if (names != layout_.header.front() && std::ranges::is_permutation(names, layout_.header.front()))
    fail("{}: this header orders the columns unlike the first; give each part a file of its own", place());
}

}  // namespace headrace::datasets
