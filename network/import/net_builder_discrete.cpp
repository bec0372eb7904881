// The operations of a NetBuilder that give whole numbers or booleans, which a network holds as any other value.
#include <algorithm>
#include <cmath>

#include "network/import/net_builder.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// The most levels on either side of zero that a quantiser may have.
constexpr double kCastReach = 0x1p40;

bool is_one_number(const Tensor& x) {
  return x.is_constant() && x.size() > 0 && std::ranges::count(x.numbers, x.numbers[0]) == x.size();
}

bool holds(Comparison comparison, double a, double b) {
  switch (comparison) {
    case Comparison::Greater: return a > b;
    case Comparison::AtLeast: return a >= b;
    case Comparison::Equal: return a == b;
    case Comparison::NotEqual: break;
  }
  return a != b;
}

}  // namespace

Tensor NetBuilder::truncate(const Tensor& x) {
  if (layer(made_.network.behind_gathers(x.source())).largest_index) return x;
  const layers::Quantise cast({1}, {0}, {-kCastReach, kCastReach - 1, Rounding::TowardZero}, /*is_cast=*/true);
  return elementwise(as_whole_layer(x), shared_kind(cast));
}

Tensor NetBuilder::divide_whole(const Tensor& x, const Tensor& divisors) {
  // Half a unit outward changes no quotient, and keeps a rounded reciprocal from falling just short of one.
  const Tensor half = activate(x, {.function = Function::Clip, .low = -0.5, .high = 0.5});
  return truncate(divide(combine(Operation::Add, x, half), divisors));
}

Tensor NetBuilder::wrap(const Tensor& x, double lowest, int bits) {
  const double reach = std::max(std::ldexp(kCastReach, -bits), 2.0);
  const layers::Quantise cast({std::ldexp(1.0F, bits)}, {0}, {-reach, reach - 1, Rounding::Truncate}, /*is_cast=*/true);
  const Tensor turns = elementwise(as_whole_layer(lowest == 0 ? x : scale(x, 1, -lowest)), shared_kind(cast));
  return combine(Operation::Subtract, x, turns);
}

Tensor NetBuilder::step_at(const Tensor& x, float threshold, float below) {
  const layers::Threshold step({std::clamp(threshold, -0x1.fffffep127F, 0x1.fffffep127F)}, {below, 1 - below},
                               /*is_comparison=*/true);
  return elementwise(as_whole_layer(x), shared_kind(step));
}

Tensor NetBuilder::compare(Comparison comparison, const Tensor& a, const Tensor& b) {
  const Shape shape = broadcast_shape(a.shape, b.shape);
  if (a.is_constant() && b.is_constant())
    return folded(a, b, [&](double left, double right) { return holds(comparison, left, right) ? 1 : 0; });
  if (comparison == Comparison::Equal)
    return combine(Operation::Min, compare(Comparison::AtLeast, a, b), compare(Comparison::AtLeast, b, a));
  if (comparison == Comparison::NotEqual)
    return combine(Operation::Max, compare(Comparison::Greater, a, b), compare(Comparison::Greater, b, a));
  const bool is_strict = comparison == Comparison::Greater;
  const auto limit = [](const Tensor& constant, bool is_just_past) {
    const auto number = static_cast<float>(constant.numbers[0]);
    return is_just_past ? std::nextafter(number, HUGE_VALF) : number;
  };
  if (is_one_number(b)) return step_at(broadcast(a, shape), limit(b, is_strict), 0);
  if (is_one_number(a)) return step_at(broadcast(b, shape), limit(a, !is_strict), 1);
  return is_strict ? step_at(combine(Operation::Subtract, b, a), 0, 1)
                   : step_at(combine(Operation::Subtract, a, b), 0, 0);
}

Tensor NetBuilder::is_nan(const Tensor& x) {
  // Any number passes one of these two comparisons.
  return combine(Operation::Min, step_at(x, 0, 1), step_at(scale(x, -1), 0, 1));
}

}  // namespace headrace::network
