// Tells a header from titles, comments, units and rows that hold no numbers.
#include "datasets/text_header.hpp"

#include <algorithm>
#include <set>

#include "datasets/names.hpp"
#include "datasets/text_cells.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

using HeaderLine = std::vector<std::string>;

bool reads_as_sentence(std::string_view text) {
  static const std::set<std::string> joining_words{"and", "are", "by",  "for", "from", "in", "is",  "my",
                                                   "of",  "on",  "per", "the", "this", "to", "with"};
  const Cells words = cells_of(text, ' ');
  return words.size() > 1 &&
         std::ranges::any_of(words, [](std::string_view word) { return joining_words.contains(std::string(word)); });
}

std::string_view without_comment_mark(std::string_view line) {
  const std::string_view text = trimmed(line);
  if (!text.starts_with('#') && !text.starts_with('%') && !text.starts_with("//")) return line;
  std::string_view rest = trimmed(text.substr(std::min(text.find_first_not_of("#%/"), text.size())));
  const std::size_t colon = rest.find(": ");
  if (colon != std::string_view::npos && rest.find_first_of(",;|\t") > colon) rest.remove_prefix(colon + 2);
  return rest;
}

/// Whether the cell looks more like a number than a name, as 2GeV, (3), "about 1.5" and full-width digits do.
bool resembles_number(std::string_view cell) {
  const auto is_digit_at = [&](std::size_t at) { return at < cell.size() && cell[at] >= '0' && cell[at] <= '9'; };
  for (std::size_t at = 1; at + 1 < cell.size(); ++at) {
    const auto next = static_cast<unsigned char>(cell[at + 1]);
    if (cell.substr(at - 1, 2) == "\xef\xbc" && next >= 0x90 && next <= 0x99) return true;
    if (cell[at] == '.' && is_digit_at(at - 1) && is_digit_at(at + 1)) return true;
  }
  return is_digit_at(cell.find_first_not_of("+-.($"));
}

/// Refuses a line that is a row with a mistake. Rows of missing values are left to the caller.
void refuse_bad_row(const LeadingLine& line, const TextLayout& layout) {
  const Cells cells = cells_of(line.text, layout.separator);
  if (cells.empty()) return;
  const bool full_width = cells.size() == layout.columns;
  if (full_width && cells[0].empty() && counts_columns(std::span(cells).subspan(1))) return;
  const auto is_value = [](std::string_view cell) { return is_number(cell) || is_missing(cell); };
  const bool is_row =
      full_width ? std::ranges::any_of(cells, is_number) : is_number(cells[0]) || std::ranges::all_of(cells, is_value);
  if (is_row) fail_at_first_bad_cell(line, layout.separator);
}

/// Refuses a list of names that is too short or too long, since it is unclear which column has which.
void refuse_misfit_header(const LeadingLine& line, const TextLayout& layout) {
  if (layout.separator == ' ') return;
  const Cells names = cells_of(without_comment_mark(line.text), layout.separator);
  const auto is_name = [](std::string_view cell) {
    return cell.find_first_of(" =") == std::string_view::npos && !is_number(cell);
  };
  if (names.size() > 1 && std::ranges::all_of(names, is_name))
    fail("{}: the header has {} names, but the first row has {} values", line.place, names.size(), layout.columns);
}

/// R quotes its row names and gives their column no name. pandas leaves blanks above its row numbers.
bool heads_all_but_row_names(std::string_view line, std::string_view first_row, const TextLayout& layout) {
  if (cells_of(line, layout.separator).size() + 1 != layout.columns) return false;
  const bool is_numbered =
      cells_of(first_row, layout.separator)[0].find_first_not_of("0123456789") == std::string_view::npos;
  return first_row.starts_with('"') || (line.starts_with(' ') && is_numbered);
}

/// Whether the names are distinct and not empty. The first may be empty, as an index has no name.
bool names_each_column(const HeaderLine& names) {
  return std::set(names.begin(), names.end()).size() == names.size() &&
         std::count(names.begin() + 1, names.end(), "") == 0;
}

}  // namespace

std::vector<std::string> header_names(std::string_view line, char separator, std::size_t columns) {
  const std::string_view text = without_comment_mark(line);
  for (const char own : {separator == ' ' ? ',' : separator, ',', ';', '\t', '|', ' '}) {
    const Cells cells = cells_of(text, own);
    if (cells.size() != columns) continue;
    // A plain line that is laid out like the rows is a header whatever it says, and may number the columns.
    if (own == separator && !is_comment(line)) return {cells.begin(), cells.end()};
    if (std::ranges::none_of(cells, is_number) && !reads_as_sentence(text)) return {cells.begin(), cells.end()};
  }
  return {};
}

void read_leading_lines(const std::vector<LeadingLine>& leading, std::string_view first_row, TextLayout& layout) {
  std::vector<HeaderLine> plain;
  std::vector<HeaderLine> commented;
  const LeadingLine* missing_row = nullptr;
  const LeadingLine* last_remark = nullptr;
  const LeadingLine* last_header = nullptr;
  for (const LeadingLine& line : leading) {
    if (is_blank_line(line.text, layout)) {
      if (layout.columns == 1 && !plain.empty() && missing_row == nullptr) missing_row = &line;
      continue;
    }
    const bool is_plain = !is_comment(line.text);
    if (is_plain && std::ranges::all_of(cells_of(line.text, layout.separator), is_missing)) {
      if (missing_row == nullptr) missing_row = &line;
      continue;
    }
    if (is_plain) refuse_bad_row(line, layout);
    HeaderLine names = header_names(line.text, layout.separator, layout.columns);
    if (names.empty() && is_plain && heads_all_but_row_names(line.text, first_row, layout)) {
      names = header_names(line.text, layout.separator, layout.columns - 1);
      names.emplace(names.begin());
    }
    if (names.empty()) {
      layout.remarks += line.text + "\n";
      last_remark = &line;
      continue;
    }
    if (is_plain) last_header = &line;
    (is_plain ? plain : commented).push_back(std::move(names));
    // Spreadsheets leave empty rows between a title and the header.
    if (is_plain || plain.empty()) missing_row = nullptr;
  }
  if (missing_row != nullptr) fail_at_missing_row(missing_row->place);
  // A first row in which every number is misspelt must not pass for a header.
  if (last_header != nullptr && std::ranges::all_of(plain.back(), resembles_number))
    fail_at_cell(last_header->place, 0, plain.back()[0]);

  layout.header = plain.empty() ? commented : plain;
  if (layout.header.empty() && last_remark != nullptr) refuse_misfit_header(*last_remark, layout);
  // The last line of distinct names is the likeliest header, since units repeat and a title comes before the names.
  const auto names = std::find_if(layout.header.rbegin(), layout.header.rend(), names_each_column);
  if (names != layout.header.rend()) std::swap(*names, layout.header.front());
}

void fail_at_first_bad_cell(const LeadingLine& line, char separator) {
  const Cells cells = cells_of(line.text, separator);
  if (cells.empty()) fail_at_missing_row(line.place);
  const auto bad = std::ranges::find_if_not(cells, is_number);
  if (bad == cells.end()) fail("{}: its values are not separated like those of the other lines", line.place);
  fail_at_cell(line.place, bad - cells.begin(), *bad);
}

}  // namespace headrace::datasets
