// Fixed-point approximation of a smooth function by an interpolated look-up table.
#pragma once

#include <functional>

#include "headrace/kernel.hpp"

namespace headrace::kernels {

/// The most fraction bits for which a table is made accurate. Each two more would double its size.
constexpr int kMostTableBits = 20;

struct Table {
  /// The function to approximate. On [0, limit], its first two derivatives are at most 2 in size.
  std::function<double(double)> function;
  /// Larger arguments are treated as this.
  int limit;
  /// The result is within 2^-(accuracy_bits + 1) of the function.
  int accuracy_bits;
};

/// Linear interpolation between evenly spaced knots, for fixed-point x >= 0, with one narrow multiplier a lane.
Stream interpolate(Kernel& k, const Stream& x, const Table& table);

/// The least whole x with exp(-rate * x) <= 2^-bits.
int decay_limit(double rate, int bits);

}  // namespace headrace::kernels
