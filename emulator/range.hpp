// Range analysis (interval arithmetic) on fixed-point values, by which generated code drops checks and narrows.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "lang/scalar_op.hpp"

namespace headrace {

/// Bounds on a raw fixed-point value: exact below 2^52, and rounded outward above.
struct Range {
  double low = HUGE_VAL;
  double high = -HUGE_VAL;

  static Range of(Bits value);
  static Range of(Type type);

  double magnitude() const { return std::max({-low, high, 0.0}); }
  Range with(Range other) const { return {std::min(low, other.low), std::max(high, other.high)}; }
};

using OperandRanges = std::array<Range, 3>;

/// The range of an op's result. It is meaningless for a float result.
Range result_range(const ScalarOp& op, const OperandRanges& operands);

/// A fixed-point Cast's operand after rounding, before it meets the result's width.
Range rounded_range(const ScalarOp& cast, Range operand);

/// The range after a shift down that rounds towards minus infinity.
inline Range without_low_bits(Range range, int bits) {
  return {std::floor(std::ldexp(range.low, -bits)), std::floor(std::ldexp(range.high, -bits))};
}

/// Whether no value of the range overflows the type in that mode.
bool always_fits(Range range, Type type, Overflow overflow);

/// The range of all the lanes of each node. It takes in the zeros that storage starts with, so that it also holds on
/// the ticks on which a value is unspecified.
std::vector<Range> node_ranges(const Graph& graph);

}  // namespace headrace
