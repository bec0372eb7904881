#pragma once

#include <optional>
#include <string_view>
#include <vector>

namespace headrace::datasets {

/// A line's cells, without quotes, surrounding spaces or empty cells at the end. A separator of ' ' stands for any
/// run of spaces and tabs. A comment has no cells.
void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells);

/// A decimal number with a point or a comma, nan, inf, true or false. It is the nearest double, except that 64-bit
/// integers are exact.
std::optional<long double> parse_cell(std::string_view cell);

/// Whether a number's comma could separate thousands, as in 1,234.
bool could_group_thousands(std::string_view cell);

}  // namespace headrace::datasets
