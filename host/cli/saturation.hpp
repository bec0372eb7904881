// Counts the values that an input's type cannot hold.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <variant>

#include "headrace/type.hpp"

namespace headrace::cli {

/// How many lie beyond the type's range. A NaN does not, nor does an infinity for a floating-point type.
template <class Float>
std::size_t count_outside(std::span<const Float> values, Type type) {
  // Type::highest() is a double, which falls short of the range of the widest integers.
  const long double highest =
      type.is_float()
          ? type.highest()
          : std::ldexp(std::ldexp(1.0L, type.width() - (type.is_signed() ? 1 : 0)) - 1, -type.fraction_bits());
  // Bounds in the values' own type let the loop be vectorised.
  const auto inward = [](long double bound) {
    const auto near = static_cast<Float>(std::min<long double>(bound, std::numeric_limits<Float>::max()));
    return near > bound ? std::nextafter(near, Float{0}) : near;
  };
  const Float high = inward(highest);
  const Float low = -inward(-type.lowest());
  std::size_t count = 0;
  for (const Float value : values) count += (value < low) | (value > high);
  if (count > 0 && type.is_float())
    count -= std::ranges::count_if(values, [](Float value) { return std::isinf(value); });
  return count;
}

/// For a variant of vectors or spans.
template <class... Values>
std::size_t count_outside(const std::variant<Values...>& input, Type type) {
  return std::visit([&](const auto& values) { return count_outside(std::span(values), type); }, input);
}

}  // namespace headrace::cli
