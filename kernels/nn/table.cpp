// Spaces a table's knots for the accuracy wanted, and stores the value and the rise at each in ROMs.
#include "kernels/nn/table.hpp"

#include <cmath>
#include <numbers>

#include "kernels/common.hpp"

namespace headrace::kernels {

Stream interpolate(Kernel& k, const Stream& x, const Table& table) {
  // A chord over a step h is at most h^2 / 8 times the second derivative from the curve.
  const int knot_bits = (table.accuracy_bits + 1) / 2;
  const int fraction_bits = table.accuracy_bits + 4;
  const int offset_bits = fraction_bits - knot_bits;
  const int whole_bits = magnitude_bits(table.limit);

  std::vector<double> values;
  std::vector<double> rises;
  const auto at_knot = [&](int knot) {
    const double exact = table.function(std::ldexp(knot, -knot_bits));
    return std::ldexp(std::round(std::ldexp(exact, fraction_bits)), -fraction_bits);
  };
  for (int knot = 0; knot <= table.limit << knot_bits; ++knot) {
    values.push_back(at_knot(knot));
    rises.push_back(at_knot(knot + 1) - at_knot(knot));
  }

  const Stream position = min(x, table.limit).cast(Type::ufixed(whole_bits + fraction_bits, whole_bits));
  const Stream knot = position.bits(offset_bits, whole_bits + knot_bits).named("knot");
  const Stream offset = position.bits(0, offset_bits).scaled(-offset_bits);
  const Stream value = k.rom(values, signed_type_for(largest_magnitude(values), fraction_bits)).read(knot);
  const Stream rise = k.rom(rises, signed_type_for(largest_magnitude(rises), fraction_bits)).read(knot);
  return value + rise * offset;
}

int decay_limit(double rate, int bits) { return static_cast<int>(std::ceil(bits * std::numbers::ln2 / rate)); }

}  // namespace headrace::kernels
