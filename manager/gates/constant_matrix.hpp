// Rows of values times a constant matrix, in adder graphs and DSPs.
#pragma once

#include "manager/gates/open_sum.hpp"

namespace headrace {

/// The row-major product, where rows have `inner` values. Narrow weights, or all of them if `cascade` is kShiftAdd,
/// share one graph of adders, which is planned for the widths and arrivals of each row's own values. The rest get DSPs.
std::vector<OpenSum> multiply_by_constants(Circuit& circuit, const std::vector<Num>& rows,
                                           const std::vector<Num>& matrix, int inner, int cascade);

}  // namespace headrace
