#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "datasets/convert.hpp"
#include "datasets/formats.hpp"
#include "datasets/limits.hpp"
#include "datasets/names.hpp"
#include "datasets/text_cells.hpp"
#include "datasets/text_layout.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

/// Steps through a table's rows.
class TextRows {
 public:
  TextRows(const std::filesystem::path& path, const TextLayout& layout) : lines_(path), layout_(layout) {
    for (std::size_t i = 0; i < layout.lines_before_rows; ++i) lines_.next(line_);
  }

  bool next() {
    do {
      if (!lines_.next(line_)) return false;
      split_cells(line_, layout_.separator, cells_);
    } while (cells_.empty());
    while (layout_.text_columns.contains(cells_.size())) cells_.emplace_back();  // A last note may be empty.
    if (cells_.size() != layout_.columns) {
      fail("{}: has {} values, but the first row has {}", place(), cells_.size(), layout_.columns);
    }
    ++passed_;
    return true;
  }

  std::size_t passed() const { return passed_; }
  std::string place() const { return lines_.place(); }
  std::string_view cell(std::size_t column) const { return cells_[column]; }
  long double value(std::size_t column) const {
    const std::optional<long double> value = parse_cell(cells_[column]);
    if (!value) fail_at_cell(place(), column, cells_[column]);
    return *value;
  }

 private:
  TextLines lines_;
  const TextLayout& layout_;
  std::string line_;
  std::vector<std::string_view> cells_;
  std::size_t passed_ = 0;
};

/// Makes sure that the commas in a file's numbers are decimal commas, and do not separate thousands.
class DecimalMarks {
 public:
  /// Spreadsheets separate by semicolons because the comma is their decimal mark.
  explicit DecimalMarks(char separator) : comma_is_certain_(separator == ';') {}

  void note(const TextRows& rows, std::string_view cell) {
    if (first_point_.empty() && cell.find('.') != std::string_view::npos) first_point_ = quoted_excerpt(cell);
    if (cell.find(',') == std::string_view::npos) return;
    if (first_comma_.empty()) first_comma_ = rows.place() + ": " + quoted_excerpt(cell);
    comma_is_certain_ = comma_is_certain_ || !could_group_thousands(cell);
  }

  void check() const {
    if (first_comma_.empty()) return;
    if (!first_point_.empty()) {
      fail("{} has a comma, but {} has a point; use one decimal mark and no thousands separator", first_comma_,
           first_point_);
    }
    if (!comma_is_certain_) {
      fail("{} could have a decimal comma or a thousands separator; use decimal points and no separator", first_comma_);
    }
  }

 private:
  bool comma_is_certain_;
  std::string first_point_;
  std::string first_comma_;
};

/// The table's numeric columns are the unnamed array. With a header each column is an array too, and so is `features`:
/// the table without its label column.
class TextTable : public DataFile {
 public:
  explicit TextTable(const std::filesystem::path& path) : DataFile(path), layout_(detect_text_layout(path)) {
    check_rows();
    const std::vector<std::string>& header = layout_.header;
    const bool has_row_numbers = header.size() > 1 && header[0].empty();  // As pandas and R write them.
    std::vector<std::size_t> columns(layout_.columns - (has_row_numbers ? 1 : 0));
    std::iota(columns.begin(), columns.end(), has_row_numbers ? 1 : 0);
    std::erase_if(columns, [&](std::size_t column) { return layout_.text_columns.contains(column); });
    if (columns.empty()) fail("{}: has no columns of numbers", path.string());
    add_view("", columns);
    for (const auto& [column, cell] : layout_.text_columns) {
      add_unusable(header.at(column), fmt::format("holds {}, which is not a number", quoted_excerpt(cell)));
    }
    if (header.empty() || header.size() > limits::entries) return;

    const std::multiset<std::string> names(header.begin(), header.end());
    for (const std::size_t column : columns) {
      if (!header[column].empty() && names.count(header[column]) == 1) add_view(header[column], {column});
    }
    // Beside a column called label, one called y is a coordinate.
    const auto labels = std::count_if(header.begin(), header.end(), is_label_name);
    std::erase_if(columns,
                  [&](std::size_t c) { return is_label_name(header[c]) && (labels == 1 || header[c] != "y"); });
    if (labels > 0 && columns.size() > 1 && !names.contains("features")) add_view("features", columns);
  }

  bool is_table() const override { return true; }

 private:
  struct View {
    std::vector<std::size_t> columns;
    std::unique_ptr<TextRows> rows;
  };

  void check_rows() {
    TextRows rows(path(), layout_);
    DecimalMarks marks(layout_.separator);
    std::string first_place;
    while (rows.next()) {
      if (first_place.empty()) first_place = rows.place();
      for (std::size_t column = 0; column < layout_.columns; ++column) {
        if (const auto text = layout_.text_columns.find(column); text != layout_.text_columns.end()) {
          // A number here shows that the column's first cell was a mistake.
          if (parse_cell(rows.cell(column))) fail_at_cell(first_place, column, text->second);
          continue;
        }
        const long double value = rows.value(column);
        if (value != static_cast<double>(value) && !std::isnan(value)) element_ = Element::LongDouble;
        marks.note(rows, rows.cell(column));
      }
    }
    marks.check();
    rows_ = rows.passed();
  }

  void add_view(const std::string& name, const std::vector<std::size_t>& columns) {
    add_array({name, {rows_, columns.size()}, element_});
    views_.push_back({columns, nullptr});
  }

  void read_events(std::size_t array_index, std::size_t first, std::size_t count, Destination values) override {
    auto& [columns, rows] = views_[array_index];
    if (!rows || rows->passed() > first) rows = std::make_unique<TextRows>(path(), layout_);
    std::vector<long double> row;
    while (rows->passed() < first + count) {
      const std::size_t event = rows->passed();
      if (!rows->next()) fail("{}: truncated while it was being read", path().string());
      if (event < first) continue;
      row.clear();
      for (const std::size_t column : columns) row.push_back(rows->value(column));
      const Destination part = values.part((event - first) * row.size(), row.size());
      convert(row.data(), Element::LongDouble, part.data(), part.element(), part.size());
    }
    if (rows->passed() == rows_) rows.reset();
  }

  TextLayout layout_;
  std::size_t rows_ = 0;
  Element element_ = Element::Float64;
  std::vector<View> views_;
};

}  // namespace

std::unique_ptr<DataFile> open_text_table(const std::filesystem::path& path) {
  return std::make_unique<TextTable>(path);
}

}  // namespace headrace::datasets
