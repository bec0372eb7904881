// Splits a line of a text table into cells, and parses them as numbers.
#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

namespace headrace::datasets {

using Cells = std::vector<std::string_view>;

/// The text without the spaces around it.
std::string_view trimmed(std::string_view text);

bool is_comment(std::string_view line);

/// Splits a line into `cells`, without quotes, surrounding spaces or empty cells at the end. A separator of ' ' stands
/// for any run of spaces and tabs. Returns the number of cells, counting the empty ones at the end.
std::size_t split_cells(std::string_view line, char separator, Cells& cells);
Cells cells_of(std::string_view line, char separator);

/// Whether the cell is empty, or what a program writes in place of a missing value, such as NA.
bool is_missing(std::string_view cell);

/// Parses a decimal number with a point or a comma, nan, inf, true or false. The result is the nearest double, except
/// that 64-bit integers are exact.
std::optional<long double> parse_cell(std::string_view cell);
inline bool is_number(std::string_view cell) { return parse_cell(cell).has_value(); }

/// Whether the cells are 0, 1, 2 and so on, which is how pandas heads columns that have no names.
bool counts_columns(std::span<const std::string_view> cells);

/// Whether a number's comma could separate thousands, as in 1,234.
bool could_group_thousands(std::string_view cell);

}  // namespace headrace::datasets
