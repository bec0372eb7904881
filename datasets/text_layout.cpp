// Finds a text table's first row of numbers by trying each separator on each line.
#include "datasets/text_layout.hpp"

#include <algorithm>
#include <array>

#include "datasets/limits.hpp"
#include "datasets/names.hpp"
#include "datasets/text_cells.hpp"
#include "datasets/text_header.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

/// The separators, in order of preference: "1,5" is two values, and "1,5;2,5" fails as commas and so has decimal
/// commas.
constexpr std::array<char, 5> cell_separators{',', ';', '\t', '|', ' '};

bool has_no_cells(std::string_view line) {
  return std::any_of(cell_separators.begin(), cell_separators.end(), [&](char c) { return cells_of(line, c).empty(); });
}

/// The separator that makes the line a row of numbers.
std::optional<char> row_separator(std::string_view line) {
  for (const char separator : cell_separators) {
    const Cells cells = cells_of(line, separator);
    // Tabs around an empty cell must not pass as one run of blanks.
    if (separator == '\t' && cells.size() > 1 && !cells[0].empty() && std::count(cells.begin(), cells.end(), "") > 0) {
      return std::nullopt;
    }
    if (!std::all_of(cells.begin(), cells.end(), is_number)) continue;
    const bool trailing = line.find(separator) != std::string_view::npos && separator != '\t';
    if (cells.size() > 1 || trailing || separator == ' ') return separator;
  }
  return std::nullopt;
}

/// The separator that makes `header` all text, and `line` a row under it with some numbers.
std::optional<char> headed_row_separator(std::string_view header, std::string_view line) {
  for (const char separator : {';', '\t', ','}) {
    const Cells names = cells_of(header, separator);
    Cells cells;
    const std::size_t written = split_cells(line, separator, cells);
    if (cells.size() <= names.size() && names.size() <= written && std::ranges::none_of(names, is_number) &&
        std::ranges::any_of(cells, is_number)) {
      return separator;
    }
  }
  return std::nullopt;
}

[[noreturn]] void fail_without_rows(const std::filesystem::path& path, const std::vector<LeadingLine>& titles) {
  if (titles.size() < 2) fail("{}: has no rows of numbers", path.string());
  const LeadingLine& line = titles[1];  // The first title may well be a header.
  const auto numbers = [&](char separator) { return std::ranges::count_if(cells_of(line.text, separator), is_number); };
  fail_at_first_bad_cell(line, std::ranges::max(cell_separators, {}, numbers));
}

/// The columns that the first row shows. Its last cells may be empty, if the line above names them.
TextLayout layout_of_row(std::string_view row, char separator, std::string_view above) {
  Cells cells;
  const std::size_t written = split_cells(row, separator, cells);
  const std::size_t named = cells_of(above, separator).size();
  if (named > cells.size() && named <= written) cells.resize(named);
  TextLayout layout;
  layout.separator = separator;
  layout.columns = cells.size();
  for (std::size_t column = 0; column < cells.size(); ++column) {
    if (!is_number(cells[column])) layout.text_columns[column] = cells[column];
  }
  return layout;
}

}  // namespace

TextLayout detect_text_layout(const std::filesystem::path& path) {
  TextLines lines(path);
  std::vector<LeadingLine> leading;
  // The leading lines that are neither comments nor empty.
  std::vector<LeadingLine> titles;
  std::string line;
  for (std::size_t before = 0;
       titles.size() <= limits::title_lines && before <= limits::leading_lines && lines.next(line); ++before) {
    if (line.starts_with("sep=")) continue;
    if (!is_comment(line) && !has_no_cells(line)) {
      const std::string_view above = titles.empty() ? std::string_view() : titles.back().text;
      std::optional<char> separator = row_separator(line);
      if (!separator) separator = headed_row_separator(above, line);
      if (separator) {
        TextLayout layout = layout_of_row(line, *separator, above);
        layout.lines_before_rows = before;
        read_leading_lines(leading, line, layout);
        return layout;
      }
      titles.push_back({line, lines.place()});
    }
    leading.push_back({line, lines.place()});
  }
  fail_without_rows(path, titles);
}

bool is_blank_line(std::string_view line, const TextLayout& layout) {
  if (!trimmed(line).empty()) return false;
  if (layout.separator == '\t') return line.find('\t') == std::string_view::npos;
  return layout.separator != ' ' || layout.columns == 1 || line != std::string(layout.columns - 1, ' ');
}

void fail_at_missing_row(const std::string& place) {
  fail("{}: the row's values are missing; fill them in, or remove the line", place);
}

void fail_at_cell(const std::string& place, std::size_t column, std::string_view cell) {
  if (cell.empty()) fail("{}, column {}: the value is missing", place, column + 1);
  fail("{}, column {}: {} is not a number", place, column + 1, quoted_excerpt(cell));
}

}  // namespace headrace::datasets
