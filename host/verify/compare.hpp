// The two measures of difference that the checks share.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace headrace {

/// The places where they differ. A value that only one has counts.
template <class T>
std::size_t count_mismatches(const std::vector<T>& a, const std::vector<T>& b) {
  std::size_t mismatches = 0;
  for (std::size_t i = 0; i < std::max(a.size(), b.size()); ++i) {
    mismatches += i >= a.size() || i >= b.size() || a[i] != b[i];
  }
  return mismatches;
}

/// How far a value is from the reference: 0 if they are both NaN, and infinite if only one is.
inline double distance(double value, double reference) {
  if (value == reference || (std::isnan(value) && std::isnan(reference))) return 0;
  const double difference = std::abs(value - reference);
  return std::isnan(difference) ? HUGE_VAL : difference;
}

}  // namespace headrace
