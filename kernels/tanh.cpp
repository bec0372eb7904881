#include <algorithm>
#include <cmath>

#include "headrace/math.hpp"
#include "kernels/common.hpp"
#include "kernels/table.hpp"

namespace headrace::kernels {
namespace {

/// The table holds only x >= 0, as the function is odd.
Stream fixed_tanh(Kernel& k, const Stream& x, int fraction_bits) {
  const int bits = std::clamp(fraction_bits, 2, kMostTableBits);
  const Table table{[](double at) { return std::tanh(at); }, decay_limit(2, bits + 4), bits};
  const Stream magnitude = interpolate(k, abs(x), table);
  return select(x < 0, -magnitude, magnitude);
}

/// The Taylor series of tanh about `at`, from y' = 1 - y^2.
std::vector<double> tanh_series(double at, int degree) {
  std::vector<double> terms{std::tanh(at), std::pow(std::cosh(at), -2)};
  for (int n = 1; n < degree; ++n) {
    double square = 0;
    for (int i = 0; i <= n; ++i) square += terms[i] * terms[n - i];
    terms.push_back(-square / (n + 1));
  }
  return terms;
}

/// A polynomial about the knot below x. The first knot is zero, so small results keep their relative accuracy.
Stream float_tanh(Kernel& k, const Stream& x) {
  constexpr int kKnotBits = 6;
  const Type type = x.type().element();
  const int degree = std::max(1, type.fraction_bits() / kKnotBits);
  const int flat_from = decay_limit(2, type.fraction_bits() + 3);
  const int whole_bits = magnitude_bits(flat_from);

  std::vector<std::vector<double>> tables(degree + 1);
  for (int knot = 0; knot <= flat_from << kKnotBits; ++knot) {
    const std::vector<double> terms = tanh_series(std::ldexp(knot, -kKnotBits), degree);
    for (int n = 0; n <= degree; ++n) tables[n].push_back(terms[n]);
  }

  const Stream position = min(abs(x), std::min<double>(flat_from, type.highest()));
  const Stream knot = position.cast(Type::ufixed(whole_bits + kKnotBits, whole_bits));
  const Stream offset = position - knot.cast(x.type());
  const Stream address = knot.scaled(kKnotBits).named("knot");
  Stream magnitude = k.rom(tables[degree], type).read(address);
  for (int n = degree - 1; n >= 0; --n) magnitude = k.rom(tables[n], type).read(address) + magnitude * offset;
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
