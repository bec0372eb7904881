// Numbers all floats in order, so that a function of them can be searched by bisection.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <functional>
#include <numeric>

namespace headrace::network {

inline std::int64_t rank_of_float(float x) {
  const std::int64_t magnitude = std::bit_cast<std::int32_t>(std::abs(x));
  return x < 0 ? -magnitude : magnitude;
}

inline float float_of_rank(std::int64_t rank) {
  const auto magnitude = std::bit_cast<float>(static_cast<std::int32_t>(std::abs(rank)));
  return rank < 0 ? -magnitude : magnitude;
}

/// The least float from which on the condition holds; infinity if no finite one does.
inline float first_float_with(const std::function<bool(float)>& condition) {
  std::int64_t fails = rank_of_float(-HUGE_VALF) - 1;
  std::int64_t holds = rank_of_float(HUGE_VALF);
  while (holds - fails > 1)
    (condition(float_of_rank(std::midpoint(fails, holds))) ? holds : fails) = std::midpoint(fails, holds);
  return float_of_rank(holds);
}

}  // namespace headrace::network
