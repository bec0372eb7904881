// Opens a text table as one unnamed array, after checking every row.
#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "datasets/convert.hpp"
#include "datasets/formats.hpp"
#include "datasets/names.hpp"
#include "datasets/table.hpp"
#include "datasets/text_rows.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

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

/// Watches the rows for the numbers that pandas puts above and beside a frame, where no name gives them away.
class Numbering {
 public:
  void note(const TextRows& rows, const std::vector<long double>& values) {
    if (rows_ == 0) {
      Cells cells;
      for (std::size_t column = 0; column < values.size(); ++column) cells.push_back(rows.cell(column));
      if (counts_columns(cells)) always_has_point_.assign(values.size(), true);
      first_ = values;
    } else {
      for (std::size_t column = 0; column < always_has_point_.size(); ++column) {
        if (rows.cell(column).find_first_of(".e") == std::string_view::npos) always_has_point_[column] = false;
      }
      if (rows_ == 1) second_ = values;
      for (std::size_t column = 0; column < std::min(values.size(), is_ramp_.size()); ++column) {
        if (values[column] != first_[column] + rows_ * (second_[column] - first_[column])) is_ramp_[column] = false;
      }
    }
    ++rows_;
  }

  /// Whether the first row is 0, 1, 2 and so on, and unlike the others in having no decimal point.
  bool first_row_is_header() const {
    const std::size_t with_points = std::ranges::count(always_has_point_, true);
    return rows_ > kTellingRows ? with_points > 0 : rows_ > 1 && with_points > 2 && with_points == first_.size();
  }
  /// Whether the first row is 0, 1, 2 and so on, and the second row does not count on.
  bool first_row_may_be_header() const {
    return always_has_point_.size() > 2 && rows_ > 1 && second_[0] != first_.size();
  }
  /// Whether the first column counts from 0 or 1. If the second also has even steps, both are taken for made-up data.
  bool first_column_counts_rows() const {
    return rows_ > kTellingRows && is_ramp_[0] && !is_ramp_[1] && (first_[0] == 0 || first_[0] == 1) &&
           second_[0] == first_[0] + 1;
  }

 private:
  /// A pattern that holds for more rows than this is not taken for chance.
  static constexpr std::size_t kTellingRows = 4;

  std::size_t rows_ = 0;
  std::vector<long double> first_;
  std::vector<long double> second_;
  /// Whether each column has a point or an exponent in every later row; empty unless the first row counts the columns.
  std::vector<bool> always_has_point_;
  /// Whether each of the first two columns changes by a constant step.
  std::array<bool, 2> is_ramp_{true, true};
};

/// pandas gives its index no name, and calls it "Unnamed: 0" once it has read it back as a column.
bool heads_index(const std::string& name) { return name.empty() || name == "Unnamed: 0"; }

class TextTable : public DataFile {
 public:
  explicit TextTable(const std::filesystem::path& path) : DataFile(path), layout_(detect_text_layout(path)) {
    table_.remarks = layout_.remarks;
    for (std::size_t column = 0; column < layout_.columns; ++column) table_.columns.push_back(describe_column(column));
    check_rows();
  }

  const Table* table(std::string_view) const override { return &table_; }

 private:
  Column describe_column(std::size_t index) const {
    Column column;
    for (const std::vector<std::string>& names : layout_.header) column.names.push_back(names[index]);
    if (const auto text = layout_.text_columns.find(index); text != layout_.text_columns.end()) {
      column.kind = Column::Kind::Text;
      column.obstacle = fmt::format("holds {}, which is not a number", quoted_excerpt(text->second));
    } else if (index == 0 && layout_.columns > 1 && !column.names.empty() &&
               std::ranges::all_of(column.names, heads_index)) {
      column.kind = Column::Kind::Index;
    }
    return column;
  }

  /// Columns of text give NaN.
  void read_row(const TextRows& rows, std::vector<long double>& values) const {
    values.resize(layout_.columns);
    for (std::size_t column = 0; column < values.size(); ++column) {
      const bool is_text = table_.columns[column].kind == Column::Kind::Text;
      values[column] = is_text ? std::numeric_limits<long double>::quiet_NaN() : rows.value(column);
    }
  }

  void check_rows() {
    TextRows rows(path(), layout_);
    DecimalMarks marks(layout_.separator);
    Numbering numbering;
    Element element = Element::Float64;
    std::string first_place;
    for (std::vector<long double> values; rows.next();) {
      if (first_place.empty()) first_place = rows.place();
      for (const auto& [column, first_cell] : layout_.text_columns) {
        // A number here shows that the column's first cell was a mistake.
        if (is_number(rows.cell(column))) fail_at_cell(first_place, column, first_cell);
      }
      read_row(rows, values);
      for (std::size_t column = 0; column < values.size(); ++column) {
        if (std::isnan(values[column])) continue;
        if (values[column] != static_cast<double>(values[column])) element = Element::LongDouble;
        marks.note(rows, rows.cell(column));
      }
      numbering.note(rows, values);
    }
    marks.check();
    if (layout_.header.empty() && numbering.first_row_is_header())
      fail("{}: 0,1,2 could be column numbers or data; remove the line, or write 0.0 to keep it", first_place);
    if (layout_.header.empty() && numbering.first_row_may_be_header())
      add_warning(first_place + ": 0,1,2 is read as an event; if it numbers the columns, remove the line");
    Column::Kind& first_kind = table_.columns[0].kind;
    if (first_kind == Column::Kind::Numbers && numbering.first_column_counts_rows()) first_kind = Column::Kind::Counter;
    add_array({"", {rows.passed(), layout_.columns}, element});
  }

  void read_events(std::size_t, std::size_t first, std::size_t count, Destination values) override {
    if (!rows_ || rows_->passed() > first) rows_ = std::make_unique<TextRows>(path(), layout_);
    std::vector<long double> row;
    while (rows_->passed() < first + count) {
      const std::size_t event = rows_->passed();
      if (!rows_->next()) fail("{}: truncated while it was being read", path().string());
      if (event < first) continue;
      read_row(*rows_, row);
      const Destination part = values.part((event - first) * row.size(), row.size());
      convert(row.data(), Element::LongDouble, part.data(), part.element(), part.size());
    }
  }

  TextLayout layout_;
  Table table_;
  std::unique_ptr<TextRows> rows_;
};

}  // namespace

std::unique_ptr<DataFile> open_text_table(const std::filesystem::path& path) {
  return std::make_unique<TextTable>(path);
}

}  // namespace headrace::datasets
