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
/// Taking every class from every other is faster than finding the largest first, but grows with their square.
constexpr int kMostClassesForPairs = 8;
/// The address of a table that is one level of LUTs, and of one that is two.
constexpr int kShortAddressBits = 6;
constexpr int kLongAddressBits = 8;
/// From here on, truncating a score costs less than the tables' own error.
constexpr int kFineFractionBits = 14;

struct Ranking {
  /// How far each argument is below the largest.
  Stream below_top;
  Stream is_top;
};

Stream either_of(std::vector<Stream> terms) {
  for (std::size_t i = 0; i + 1 < terms.size(); i += 2) terms.push_back(terms[i] | terms[i + 1]);
  return terms.back();
}

Ranking rank(const Stream& x) {
  const int classes = x.lanes();
  if (classes > kMostClassesForPairs || x.type().is_float()) {
    const Stream top = max(x).named("top");
    return {top - x, x == top};
  }
  std::vector<Stream> beats;
  for (int i = 0; i < classes; ++i) beats.push_back(x - x.lane(i) < 0);
  const Stream is_top = either_of(beats) == 0;
  // Classes that tie for the top give the same differences.
  std::vector<Stream> distances;
  for (int i = 0; i < classes; ++i) distances.push_back(select(is_top.lane(i), x.lane(i) - x, 0));
  return {either_of(distances), is_top};
}

/// exp(-distance) to about `bits` bits, and always below 1. With the distance cut into three fields it is
/// exp(-high) * (exp(-middle) - low), which takes two small tables and one product.
Stream decay(Kernel& k, const Stream& distance, int bits) {
  // Every class adds its tail to the total, so more classes need a longer and a finer table.
  const int tail_bits = magnitude_bits(distance.lanes());
  const int whole_bits = magnitude_bits(decay_limit(1, bits + 2 + tail_bits));
  const int point = std::clamp(distance.type().fraction_bits(), 0, bits);
  const int high_point =
      whole_bits + point <= kLongAddressBits ? point : std::max((bits - 1 - kShortAddressBits) / 2, 1);
  const int middle_bits = std::min(point - high_point, kShortAddressBits);
  const int low_bits = point - high_point - middle_bits;
  const int result_bits = std::min(bits + 1 + std::max(tail_bits - 5, 0), kWideOperandBits - 1);
  const Type result = Type::ufixed(result_bits, 0);

  const int integer_bits = std::max(distance.type().integer_bits(), whole_bits + 1);
  const Stream position = distance.cast(Type::ufixed(integer_bits + point, integer_bits)).named("distance");
  // Each field is taken from the middle of its range, which halves the error of the last.
  const double high_centre = middle_bits == 0 ? 0 : std::ldexp(0.5, -high_point);
  const double middle_centre = low_bits == 0 ? 0 : std::ldexp(0.5, low_bits - point);
  std::vector<double> coarse(std::size_t{1} << (whole_bits + high_point));
  for (std::size_t i = 0; i < coarse.size(); ++i)
    coarse[i] = std::min(std::exp(-std::ldexp(i, -high_point) - high_centre), result.highest());
  const Stream is_near = position.bits(whole_bits + point, integer_bits - whole_bits) == 0;
  Stream high =
      select(is_near, k.rom(coarse, result).read(position.bits(point - high_point, whole_bits + high_point)), 0);
  if (middle_bits == 0) return high.cast(result);

  const Type factor = Type::ufixed(bits + 1, 1);
  const double most = 1 / (coarse[0] + std::ldexp(0.5, -result_bits)) - std::ldexp(1, -bits);
  std::vector<double> fine(std::size_t{1} << middle_bits);
  for (std::size_t i = 0; i < fine.size(); ++i)
    fine[i] = std::min(std::exp(high_centre - std::ldexp(i, low_bits - point) - middle_centre) + middle_centre, most);
  Stream middle = k.rom(fine, factor).read(position.bits(low_bits, middle_bits));
  if (low_bits > 0) middle = (middle - position.bits(0, low_bits).scaled(-point)).cast(factor);
  return (high.cast(result) * middle).cast(result);
}

/// 1 / total + `raise`, for a total below the number of classes. A total below 1 counts as 1.
Stream reciprocal(Kernel& k, const Stream& total, int classes, int bits, double raise) {
  const int point = bits + 2;
  const Type type = Type::ufixed(point + 1, 1);
  if (classes > kMostClassesForTable) return divide(1, max(total, 1), type) + raise;
  const int knot_bits = (bits - 1) / 2;
  const auto at_knot = [&](int knot) { return 1 / std::max(std::ldexp(knot, -knot_bits), 1.0); };
  std::vector<double> values;
  std::vector<double> rises;
  // With a word for every address, reading needs no check of the address. No total reaches the last ones.
  const int whole_bits = magnitude_bits(classes - 0.5);
  for (int knot = 0; knot < classes << knot_bits; ++knot) {
    // A chord lies above the curve by up to h^2 / 4x^3, and is lowered by half of that.
    const double sag = knot < 1 << knot_bits ? 0 : std::ldexp(std::pow(at_knot(knot), 3), -2 * knot_bits - 3);
    values.push_back(at_knot(knot) - sag + raise);
    rises.push_back(at_knot(knot + 1) - at_knot(knot));
  }
  values.resize(std::size_t{1} << (whole_bits + knot_bits));
  rises.resize(values.size());
  const int offset_bits = bits + 1 - knot_bits;
  const Stream position = total.cast(Type::ufixed(whole_bits + bits + 1, whole_bits));
  const Stream knot = position.bits(offset_bits, whole_bits + knot_bits).named("knot");
  const Stream rise = k.rom(rises, Type::fixed(point - knot_bits + 1, 1 - knot_bits)).read(knot);
  return (k.rom(values, type).read(knot) + rise * position.bits(0, offset_bits).scaled(-offset_bits)).cast(type);
}

/// The largest number of x's type that is below x, for positive x.
Stream next_below(const Stream& x) {
  const Type bits = Type::uinteger(x.type().width());
  return (x.reinterpret(bits) - 1).cast(bits).reinterpret(x.type());
}

/// Rounding can tie a loser with the winner, so losers are kept at least one step below.
Stream round_apart(Kernel& k, const Stream& unrounded, const Stream& top_score, const Stream& is_top,
                   const Format& result) {
  const Type type = result.type;
  // A certain winner must not wrap round to the lowest score.
  const Format saturating{type, result.rounding, Overflow::Saturate};
  const Stream scores = to_format(unrounded, saturating);
  const Stream least_positive = k.constant(1, Type::uinteger(type.width())).reinterpret(type);
  const Stream best = max(to_format(top_score, saturating), least_positive).cast(type);
  return select(is_top, best, min(scores, next_below(best))).cast(scores.type());
}

}  // namespace

Stream softmax(Kernel& k, const Stream& x, const Format& result) {
  check_same_kind("softmax", x.type(), result.type);
  const Type type = result.type;
  const auto [below_top, is_top] = rank(x);
  if (type.is_float()) {
    const Stream powers = exp(-below_top).named("powers");
    const Stream scores = powers / sum(powers);
    return round_apart(k, scores, max(scores), is_top, result);
  }

  const int classes = x.lanes();
  const int point = type.fraction_bits();
  const int bits = std::clamp(point + 2, kShortAddressBits, kNarrowOperandBits - 2);
  const Stream powers = decay(k, below_top, bits).named("powers");
  const int power_bits = std::min(powers.type().width(), kNarrowOperandBits - 2);
  const Stream shares = select(is_top, 1, powers.cast(Type::ufixed(power_bits, 0)));
  const bool truncates = (result.rounding == Rounding::Truncate || point >= kFineFractionBits) &&
                         type.highest() > 0.5 && point > magnitude_bits(classes);
  if (!truncates) {
    const Stream top_score = reciprocal(k, sum(powers), classes, bits, 0);
    return round_apart(k, shares * top_score, top_score, is_top, result);
  }
  // The top score is rounded first. Any share below 1 of it then truncates to a lower score, with no comparison.
  const int top_point = std::min(point, bits);
  const int top_integer_bits = std::min(type.integer_bits() - (type.is_signed() ? 1 : 0), 1);
  const Stream top_score =
      reciprocal(k, sum(powers), classes, bits, std::ldexp(0.5, -top_point))
          .cast(Type::ufixed(top_integer_bits + top_point, top_integer_bits), Rounding::Truncate, Overflow::Saturate);
  return (shares * top_score).cast(type);
}

}  // namespace headrace::kernels
