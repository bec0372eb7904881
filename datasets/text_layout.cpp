#include "datasets/text_layout.hpp"

#include <algorithm>
#include <array>

#include "datasets/limits.hpp"
#include "datasets/names.hpp"
#include "datasets/text_cells.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

using Cells = std::vector<std::string_view>;

/// In order of preference: "1,5" is two values, and "1,5;2,5" fails as commas and so has decimal commas.
constexpr std::array<char, 5> cell_separators{',', ';', '\t', '|', ' '};

struct LeadingLine {
  std::string text;
  std::string place;
};

Cells cells_of(std::string_view line, char separator) {
  Cells cells;
  split_cells(line, separator, cells);
  return cells;
}

bool is_number(std::string_view cell) { return parse_cell(cell).has_value(); }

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
    const Cells cells = cells_of(line, separator);
    if (cells.size() == names.size() && std::none_of(names.begin(), names.end(), is_number) &&
        std::any_of(cells.begin(), cells.end(), is_number)) {
      return separator;
    }
  }
  return std::nullopt;
}

/// 0, 1, 2 and so on: how pandas heads columns that have no names.
bool counts_columns(std::span<const std::string_view> cells) {
  for (std::size_t column = 0; column < cells.size(); ++column) {
    if (cells[column] != std::to_string(column)) return false;
  }
  return true;
}

[[noreturn]] void fail_at_first_bad_cell(const LeadingLine& line, char separator) {
  const Cells cells = cells_of(line.text, separator);
  const auto bad = std::find_if_not(cells.begin(), cells.end(), is_number);
  if (bad == cells.end()) fail("{}: its values are not separated like those of the other lines", line.place);
  fail_at_cell(line.place, bad - cells.begin(), *bad);
}

[[noreturn]] void fail_without_rows(const std::filesystem::path& path, const std::vector<LeadingLine>& leading) {
  if (leading.size() < 2) fail("{}: has no rows of numbers", path.string());
  const LeadingLine& line = leading[1];  // The first may well be a header.
  const auto numbers = [&](char separator) {
    const Cells cells = cells_of(line.text, separator);
    return std::count_if(cells.begin(), cells.end(), is_number);
  };
  fail_at_first_bad_cell(line, *std::max_element(cell_separators.begin(), cell_separators.end(),
                                                 [&](char a, char b) { return numbers(a) < numbers(b); }));
}

/// Takes the header from the lines before the first row, and makes sure that none of them is a row with a mistake.
void read_leading_lines(const std::vector<LeadingLine>& leading, TextLayout& layout) {
  for (const LeadingLine& line : leading) {
    const Cells cells = cells_of(line.text, layout.separator);
    const bool full_width = cells.size() == layout.columns;
    const bool numbered = full_width && cells[0].empty() && counts_columns(std::span(cells).subspan(1));
    const bool has_number = std::any_of(cells.begin(), cells.end(), is_number);
    if (!numbered && has_number && (full_width || is_number(cells[0]))) fail_at_first_bad_cell(line, layout.separator);
    if (full_width) layout.header.assign(cells.begin(), cells.end());
  }
}

void refuse_ambiguous_first_row(const LeadingLine& first, TextLines& lines) {
  const Cells cells = cells_of(first.text, ',');
  std::string line;
  if (cells.size() < 3 || !counts_columns(cells) || !lines.next(line)) return;
  const Cells next = cells_of(line, ',');
  const auto has_point = [](std::string_view cell) { return cell.find_first_of(".e") != std::string_view::npos; };
  if (!next.empty() && std::all_of(next.begin(), next.end(), has_point)) {
    fail("{}: 0,1,2 could be column numbers or data; remove the line, or write 0.0 to keep it", first.place);
  }
}

}  // namespace

TextLayout detect_text_layout(const std::filesystem::path& path) {
  TextLines lines(path);
  TextLayout layout;
  std::vector<LeadingLine> leading;
  for (std::string line; leading.size() <= limits::title_lines && lines.next(line); ++layout.lines_before_rows) {
    if (has_no_cells(line) || line.starts_with("sep=")) continue;
    const LeadingLine current{line, lines.place()};
    std::optional<char> separator = row_separator(line);
    if (!separator && !leading.empty()) separator = headed_row_separator(leading.back().text, line);
    if (separator) {
      const Cells cells = cells_of(line, *separator);
      layout.separator = *separator;
      layout.columns = cells.size();
      for (std::size_t column = 0; column < cells.size(); ++column) {
        if (!is_number(cells[column])) layout.text_columns[column] = cells[column];
      }
      read_leading_lines(leading, layout);
      if (layout.header.empty()) refuse_ambiguous_first_row(current, lines);
      return layout;
    }
    leading.push_back(current);
  }
  fail_without_rows(path, leading);
}

void fail_at_cell(const std::string& place, std::size_t column, std::string_view cell) {
  if (cell.empty()) fail("{}, column {}: the value is missing", place, column + 1);
  fail("{}, column {}: {} is not a number", place, column + 1, quoted_excerpt(cell));
}

}  // namespace headrace::datasets
