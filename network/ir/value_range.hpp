// Interval arithmetic, with which a layer bounds its results whatever the events.
#pragma once

#include <vector>

#include "network/ir/layer.hpp"

namespace headrace::network {

struct ValueRange {
  double low = 0;
  double high = 0;

  static ValueRange of(Type type) { return {type.lowest(), type.highest()}; }
  static ValueRange of(const std::vector<float>& numbers);
  ValueRange joined(const ValueRange& other) const;
  ValueRange operator+(const ValueRange& other) const { return {low + other.low, high + other.high}; }
  ValueRange operator-() const { return {-high, -low}; }
  ValueRange operator*(const ValueRange& other) const;
  /// What these numbers can become in that type, by any rounding.
  ValueRange as_stored(Type type) const;
  bool fits(Type type) const { return low >= type.lowest() && high <= type.highest(); }
};

ValueRange range_after(const Activation& activation, const ValueRange& x);

}  // namespace headrace::network
