#include "datasets/text_cells.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <string>

namespace headrace::datasets {
namespace {

bool is_blank(char c) { return c == ' ' || c == '\t'; }

std::string_view trimmed_cell(std::string_view text) {
  // Also the no-break space, the byte-order mark of a joined file, and DOS's end-of-file mark.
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

/// A spreadsheet's #N/A is a bad value, and its row must not vanish as a comment.
bool is_comment(std::string_view line) {
  constexpr std::array<std::string_view, 7> errors{"#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"};
  return line.starts_with('#') &&
         std::none_of(errors.begin(), errors.end(), [&](std::string_view error) { return line.starts_with(error); });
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

void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells) {
  cells.clear();
  if (is_comment(trimmed_cell(line))) return;
  bool quoted = false;
  std::size_t start = 0;
  for (std::size_t at = 0; at <= line.size(); ++at) {
    if (at < line.size()) {
      if (line[at] == '"') quoted = !quoted;
      if (quoted || !(separator == ' ' ? is_blank(line[at]) : line[at] == separator)) continue;
    }
    std::string_view cell = trimmed_cell(line.substr(start, at - start));
    start = at + 1;
    if (separator == ' ' && cell.empty()) continue;
    if (cell.size() >= 2 && cell.front() == cell.back() && (cell[0] == '"' || cell[0] == '\'')) {
      cell = trimmed_cell(cell.substr(1, cell.size() - 2));
    }
    cells.push_back(cell);
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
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

bool could_group_thousands(std::string_view cell) {
  cell.remove_prefix(std::min(cell.find_first_of("0123456789,"), cell.size()));
  const std::size_t comma = cell.find(',');
  return comma >= 1 && comma <= 3 && cell[0] != '0' && cell.size() == comma + 4 &&
         cell.find_first_not_of("0123456789,") == std::string_view::npos;
}

}  // namespace headrace::datasets
