// Tries a binary step first, and then each divisor of the largest weight.
#include "network/precision/weight_grid.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"

namespace headrace::network {
namespace {

constexpr int kMostMultiple = 1 << 16;
/// A few float32 roundings.
constexpr double kGridTolerance = 0x1p-21;

std::optional<double> binary_step(const std::vector<double>& values) {
  const std::optional<Type> type = kernels::exact_type_within(values, kernels::kNarrowOperandBits);
  return type ? std::optional(std::ldexp(1, -type->fraction_bits())) : std::nullopt;
}

std::optional<double> real_step(const std::vector<double>& values) {
  const double largest = kernels::largest_magnitude(values);
  for (int multiple = 1; multiple < kMostMultiple; ++multiple) {
    const auto is_on_grid = [&, per_unit = multiple / largest](double value) {
      const double steps = value * per_unit;
      return std::abs(steps - std::nearbyint(steps)) <= kGridTolerance * std::abs(steps);
    };
    if (std::ranges::all_of(values, is_on_grid)) return largest / multiple;
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::vector<double>> find_steps(const std::vector<double>& matrix, int columns) {
  if (const std::optional<double> step = binary_step(matrix)) return std::vector<double>(columns, *step);
  std::vector<double> steps;
  for (int column = 0; column < columns; ++column) {
    std::vector<double> values;
    for (std::size_t at = column; at < matrix.size(); at += columns) values.push_back(matrix[at]);
    std::optional<double> step = binary_step(values);
    if (!step) step = real_step(values);
    if (!step) return std::nullopt;
    steps.push_back(*step);
  }
  return steps;
}

}  // namespace headrace::network
