// Steps through the rows of a text table.
#pragma once

#include "datasets/text_cells.hpp"
#include "datasets/text_layout.hpp"

namespace headrace::datasets {

/// Passes over comments and blank lines, and refuses every other line that is not a whole row.
class TextRows {
 public:
  TextRows(const std::filesystem::path& path, const TextLayout& layout);

  /// Moves to the next row, or returns false at the end of the file.
  bool next();

  std::size_t passed() const { return passed_; }
  std::string place() const { return lines_.place(); }
  std::string_view cell(std::size_t column) const { return cells_[column]; }
  long double value(std::size_t column) const;

 private:
  bool is_at_comment() const;
  void refuse_reordered_header() const;

  TextLines lines_;
  const TextLayout& layout_;
  std::string line_;
  Cells cells_;
  std::size_t passed_ = 0;
};

}  // namespace headrace::datasets
