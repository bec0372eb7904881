// The softmax activation, in fixed point and in floats, built so that rounding never changes the top class.
#include <algorithm>
#include <cmath>

#include "headrace/math.hpp"
#include "kernels/common.hpp"
#include "kernels/nn/table.hpp"

namespace headrace::kernels {
namespace {

/// A table has less latency than a divider, but grows with the number of classes.
constexpr int kMostClassesForTable = 16;

/// 1 / total, for 1 <= total <= classes.
Stream softmax_reciprocal(Kernel& k, const Stream& total, int classes, int accuracy_bits) {
  const Type type = Type::ufixed(std::min(kWideOperandBits - 1, accuracy_bits + 4), 1);
  if (classes > kMostClassesForTable) return divide(1, total, type);
  const Table table{[](double excess) { return 1 / (1 + excess); }, classes, accuracy_bits};
  return interpolate(k, total - 1, table).cast(type, Rounding::HalfUp);
}

/// `below_top` is how far each argument is below the largest.
Stream fixed_softmax(Kernel& k, const Stream& below_top, int fraction_bits) {
  const int classes = below_top.lanes();
  const int bits = std::clamp(fraction_bits + 1, 4, kNarrowOperandBits - 2);
  // Every class adds its tail to the total, so more classes need a longer table.
  const Table table{[](double at) { return std::exp(-at); }, decay_limit(1, bits + 2 + magnitude_bits(classes)), bits};
  const Stream powers = interpolate(k, below_top, table).named("powers");
  const Stream narrow_powers = powers.cast(Type::ufixed(bits + 1, 1), Rounding::HalfUp);
  return narrow_powers * softmax_reciprocal(k, sum(powers), classes, bits);
}

Stream float_softmax(const Stream& below_top) {
  const Stream powers = exp(-below_top).named("powers");
  return powers / sum(powers);
}

/// The largest number of x's type that is below x, for positive x.
Stream next_below(const Stream& x) {
  const Type bits = Type::uinteger(x.type().width());
  return (x.reinterpret(bits) - 1).cast(bits).reinterpret(x.type());
}

}  // namespace

Stream softmax(Kernel& k, const Stream& x, const Format& result) {
  check_same_kind("softmax", x.type(), result.type);
  const Type type = result.type;
  const Stream top = max(x).named("top");
  const Stream unrounded = type.is_float() ? float_softmax(top - x) : fixed_softmax(k, top - x, type.fraction_bits());
  // A certain winner must not wrap round to the lowest score.
  const Stream scores = to_format(unrounded, {type, result.rounding, Overflow::Saturate});

  // Rounding can tie a loser with the winner, so losers are kept at least one step below.
  const Stream least_positive = k.constant(1, Type::uinteger(type.width())).reinterpret(type);
  const Stream best = max(max(scores), least_positive).cast(type);
  return select(x == top, best, min(scores, next_below(best))).cast(scores.type());
}

}  // namespace headrace::kernels
