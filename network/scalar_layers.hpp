#pragma once

#include <algorithm>
#include <cmath>

#include "network/ir/network.hpp"

/// The definitions of the combining and quantising layers, for one value. They share nothing with the kernels.
namespace headrace::network {

template <class Real>
Real combined(Operation operation, Real a, Real b) {
  switch (operation) {
    case Operation::Add: return a + b;
    case Operation::Subtract: return a - b;
    case Operation::Multiply: return a * b;
    case Operation::Max: return std::max(a, b);
    case Operation::Mask: return b != 0 ? a : 0;
    case Operation::Min: break;
  }
  return std::min(a, b);
}

inline double level_of(double in_steps, const kernels::Levels& levels) {
  const double x = std::clamp(in_steps, levels.low, levels.high);
  switch (levels.rounding) {
    case Rounding::Truncate: return levels.goes_outward ? std::ceil(x) : std::floor(x);
    case Rounding::TowardZero: return levels.goes_outward ? std::copysign(std::ceil(std::abs(x)), x) : std::trunc(x);
    case Rounding::HalfUp: return std::floor(x + 0.5);
    case Rounding::HalfDown: return std::ceil(x - 0.5);
    case Rounding::HalfToZero: return std::copysign(std::ceil(std::abs(x) - 0.5), x);
    case Rounding::HalfAway: return std::round(x);
    case Rounding::HalfEven: break;
  }
  return std::nearbyint(x);
}

inline float quantised(float x, float step, float zero, const kernels::Levels& levels) {
  return (static_cast<float>(level_of(x / step + zero, levels)) - zero) * step;
}

/// A column of an Embedding's row; zero if there is no such row.
inline float looked_up(const Layer& layer, double index, int column) {
  const auto size = static_cast<double>(layer.weights.size());
  double first = std::trunc(index) * layer.columns;
  if (first < 0) first += size;
  return first >= 0 && first < size ? layer.weights[static_cast<std::size_t>(first) + column] : 0;
}

inline int thresholds_reached(const Layer& layer, int column, double x) {
  const std::size_t count = layer.bias.size() - 1;
  const auto first = layer.weights.begin() + static_cast<std::ptrdiff_t>(column * count % layer.weights.size());
  return static_cast<int>(std::upper_bound(first, first + static_cast<std::ptrdiff_t>(count), x) - first);
}

}  // namespace headrace::network
