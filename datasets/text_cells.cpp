// Handles the quotes, padding, missing values and spellings of numbers that programs put in text tables.
#include "datasets/text_cells.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <string>

#include "support/text.hpp"

namespace headrace::datasets {
namespace {

bool is_blank(char c) { return c == ' ' || c == '\t'; }

/// Whether the cell is an error such as #N/A, #DIV/0! or #NAME?, in any of a spreadsheet's languages.
bool is_spreadsheet_error(std::string_view cell) {
  if (!cell.starts_with('#') || cell.find_first_of("abcdefghijklmnopqrstuvwxyz") != std::string_view::npos)
    return false;
  return cell.ends_with('!') || cell.ends_with('?') || cell.starts_with("#N/") || cell == "#NV";
}

template <class T>
std::optional<long double> parse_whole(std::string_view text) {
  T value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

std::optional<long double> parse_plain(std::string_view text) {
  constexpr std::size_t digits_exact_as_double = 15;
  if (text.size() > digits_exact_as_double) {
    if (const auto integer = text[0] == '-' ? parse_whole<std::int64_t>(text) : parse_whole<std::uint64_t>(text)) {
      return integer;
    }
  }
  return parse_whole<double>(text);
}

}  // namespace

std::string_view trimmed(std::string_view text) {
  // Padding includes the no-break space, the byte-order mark of a joined file, and DOS's end-of-file mark.
  constexpr std::array<std::string_view, 6> paddings{" ", "\t", "\xc2\xa0", "\xef\xbb\xbf", "\f", "\x1a"};
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view padding : paddings) {
      if (text.starts_with(padding)) text.remove_prefix(padding.size());
      if (text.ends_with(padding)) text.remove_suffix(padding.size());
    }
  }
  return text;
}

bool is_comment(std::string_view line) {
  line = trimmed(line);
  // A spreadsheet's #N/A is a bad value, and its row must not vanish as a comment.
  return line.starts_with('#') && !is_spreadsheet_error(line.substr(0, line.find_first_of(",;| \t")));
}

std::size_t split_cells(std::string_view line, char separator, Cells& cells) {
  cells.clear();
  bool quoted = false;
  std::size_t start = 0;
  for (std::size_t at = 0; at <= line.size(); ++at) {
    if (at < line.size()) {
      if (line[at] == '"') quoted = !quoted;
      if (quoted || !(separator == ' ' ? is_blank(line[at]) : line[at] == separator)) continue;
    }
    std::string_view cell = trimmed(line.substr(start, at - start));
    start = at + 1;
    if (separator == ' ' && cell.empty()) continue;
    if (cell.size() >= 2 && cell.front() == cell.back() && (cell[0] == '"' || cell[0] == '\'')) {
      cell = trimmed(cell.substr(1, cell.size() - 2));
    }
    cells.push_back(cell);
  }
  const std::size_t written = cells.size();
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return written;
}

Cells cells_of(std::string_view line, char separator) {
  Cells cells;
  split_cells(line, separator, cells);
  return cells;
}

bool is_missing(std::string_view cell) {
  constexpr std::array<std::string_view, 13> marks{"",        "na",  "n/a", "<na>", "nat", "null", "none",
                                                   "missing", "\\n", "?",   "-",    "--",  "."};
  return is_spreadsheet_error(cell) || std::ranges::count(marks, lower_case(std::string(cell))) > 0;
}

std::optional<long double> parse_cell(std::string_view cell) {
  if (const auto value = parse_plain(cell)) return value;
  if (cell == "True" || cell == "TRUE" || cell == "true") return 1;
  if (cell == "False" || cell == "FALSE" || cell == "false") return 0;

  constexpr std::string_view typographic_minus = "\xe2\x88\x92";
  std::string plain(cell);
  if (plain.starts_with(typographic_minus)) plain.replace(0, typographic_minus.size(), 1, '-');
  if (plain.starts_with('+') && !plain.starts_with("+-")) plain.erase(0, 1);
  std::replace(plain.begin(), plain.end(), ',', '.');
  return parse_plain(plain);
}

bool counts_columns(std::span<const std::string_view> cells) {
  for (std::size_t column = 0; column < cells.size(); ++column) {
    if (cells[column] != std::to_string(column)) return false;
  }
  return true;
}

bool could_group_thousands(std::string_view cell) {
  cell.remove_prefix(std::min(cell.find_first_of("0123456789,"), cell.size()));
  const std::size_t comma = cell.find(',');
  return comma >= 1 && comma <= 3 && cell[0] != '0' && cell.size() == comma + 4 &&
         cell.find_first_not_of("0123456789,") == std::string_view::npos;
}

}  // namespace headrace::datasets
