// The tanh and sigmoid activations, in fixed point and in floats.
#include <algorithm>
#include <array>
#include <cmath>

#include "headrace/math.hpp"
#include "kernels/common.hpp"
#include "kernels/nn/table.hpp"

namespace headrace::kernels {
namespace {

/// The table holds only x >= 0, as the function is odd.
Stream fixed_tanh(Kernel& k, const Stream& x, int fraction_bits) {
  const int bits = std::clamp(fraction_bits, 2, kMostTableBits);
  const Table table{[](double at) { return std::tanh(at); }, decay_limit(2, bits + 4), bits};
  const Stream magnitude = interpolate(k, abs(x), table);
  return select(x < 0, -magnitude, magnitude);
}

/// tanh(knot + d) = (tanh knot + tanh d) / (1 + tanh knot * tanh d), from a table of the knots below x and a short
/// series for d. The first knot is zero, so small results keep their relative accuracy.
Stream float_tanh(Kernel& k, const Stream& x) {
  constexpr int kKnotBits = 6;
  constexpr std::array kSeries{-1.0 / 3, 2.0 / 15, -17.0 / 315, 62.0 / 2835};
  const Type type = x.type().element();
  const int flat_from = decay_limit(2, type.fraction_bits() + 3);
  const int whole_bits = magnitude_bits(flat_from);
  std::vector<double> knots(std::size_t{1} << (whole_bits + kKnotBits));
  for (std::size_t i = 0; i < knots.size(); ++i) knots[i] = std::tanh(std::ldexp(i, -kKnotBits));

  const Stream position = min(abs(x), std::min<double>(flat_from, type.highest()));
  const Stream knot =
      position.cast(Type::ufixed(whole_bits + kKnotBits, whole_bits), Rounding::Truncate, Overflow::Saturate);
  const Stream d = position - knot.cast(x.type());
  Stream near = d;
  if (const int terms = type.fraction_bits() / (2 * kKnotBits); terms > 0) {
    const Stream square = d * d;
    Stream correction = square * kSeries[terms - 1];
    for (int n = terms - 2; n >= 0; --n) correction = (correction + kSeries[n]) * square;
    near = d + d * correction;
  }
  const Stream below = k.rom(knots, type).read(knot.scaled(kKnotBits).named("knot"));
  const Stream magnitude = min((below + near) / (1 + below * near), 1);
  return select(x < 0, -magnitude, magnitude);
}

}  // namespace

Stream tanh(Kernel& k, const Stream& x, const Format& result) {
  check_same_kind("tanh", x.type(), result.type);
  return to_format(x.type().is_float() ? float_tanh(k, x) : fixed_tanh(k, x, result.type.fraction_bits()), result);
}

Stream sigmoid(Kernel& k, const Stream& x, const Format& result) {
  check_same_kind("sigmoid", x.type(), result.type);
  if (!x.type().is_float()) {
    return to_format((fixed_tanh(k, x.scaled(-1), result.type.fraction_bits()) + 1).scaled(-1), result);
  }
  // Going through tanh would cancel away the small results that a float can hold.
  const Stream tail = exp(-abs(x));
  return to_format(select(x < 0, tail, 1) / (tail + 1), result);
}

}  // namespace headrace::kernels
