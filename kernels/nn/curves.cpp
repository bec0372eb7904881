// Builds the rarer activations, mostly from interpolated tables in fixed point and from formulas in floats.
#include "kernels/nn/curves.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "headrace/math.hpp"
#include "kernels/common.hpp"
#include "kernels/nn/table.hpp"

namespace headrace::kernels {
namespace {

int table_bits(int fraction_bits) { return std::clamp(fraction_bits, 2, kMostTableBits); }

Stream number_beside(Kernel& k, const Stream& x, double number, int most_bits) {
  return k.constant(number, x.type().is_float() ? x.type().element() : fitting_type({number}, most_bits));
}

/// Below this size, a short series beats a formula that would cancel.
constexpr double kSeriesLimit = 1.0 / 32;

}  // namespace

Stream elu(Kernel& k, const Stream& x, double alpha, int fraction_bits) {
  Stream below;
  if (x.type().is_float()) {
    below = select(x > -kSeriesLimit, x + x * x * (0.5 + x * (1.0 / 6 + x * (1.0 / 24))), exp(x) - 1);
  } else {
    const int bits = table_bits(fraction_bits + std::max(magnitude_bits(std::abs(alpha)), 0));
    below = interpolate(k, max(-x, 0), {[](double at) { return std::expm1(-at); }, decay_limit(1, bits + 2), bits})
                .cast(Type::fixed(bits + 4, 2), Rounding::HalfUp);
  }
  return select(x < 0, alpha == 1 ? below : below * number_beside(k, x, alpha, kNarrowOperandBits), x);
}

Stream softplus(Kernel& k, const Stream& x, int fraction_bits) {
  if (x.type().is_float()) {
    const Stream tail = exp(-abs(x));
    const Stream series = tail - tail * tail * (0.5 - tail * (1.0 / 3 - tail * 0.25));
    return max(x, 0) + select(tail < kSeriesLimit, series, log(tail + 1));
  }
  const int bits = table_bits(fraction_bits);
  const Table table{[](double at) { return std::log1p(std::exp(-at)); }, decay_limit(1, bits + 2), bits};
  return max(x, 0) + interpolate(k, abs(x), table);
}

Stream softsign(const Stream& x, int fraction_bits) {
  if (x.type().is_float()) return x / (abs(x) + 1);
  return divide(x, abs(x) + 1, Type::fixed(std::max(fraction_bits, 0) + 3, 1));
}

Stream error_function(Kernel& k, const Stream& x, int fraction_bits) {
  Stream magnitude;
  if (x.type().is_float()) {
    // Abramowitz and Stegun, 7.1.26: within 1.5e-7.
    constexpr std::array kTerms{1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592};
    const Stream t = 1 / (abs(x) * 0.3275911 + 1);
    Stream series = t * kTerms[0];
    for (std::size_t i = 1; i < kTerms.size(); ++i) series = (series + kTerms[i]) * t;
    magnitude = 1 - series * exp(-(x * x));
  } else {
    magnitude = interpolate(k, abs(x), {[](double at) { return std::erf(at); }, 4, table_bits(fraction_bits)});
  }
  return select(x < 0, -magnitude, magnitude);
}

Stream clip(Kernel& k, const Stream& x, double low, double high, int fraction_bits) {
  const auto bound = [&](double number) {
    return number_beside(k, x, number, std::max(magnitude_bits(std::abs(number)) + fraction_bits + 3, 2));
  };
  const Stream raised = low > x.type().lowest() ? max(x, bound(std::min(low, x.type().highest()))) : x;
  return high < x.type().highest() ? min(raised, bound(std::max(high, x.type().lowest()))) : raised;
}

Stream hard_sigmoid(Kernel& k, const Stream& x, double slope, double offset, int fraction_bits) {
  Stream argument = x;
  if (!x.type().is_float() && slope != 0) {
    // Only the sloping part needs a multiplier's bits.
    const int integer_bits = magnitude_bits((std::abs(offset) + 1) / std::abs(slope)) + 1;
    const int point = std::min(x.type().fraction_bits(), fraction_bits + 2);
    argument = to_format(x, {Type::fixed(std::max(integer_bits + point, 2), integer_bits)});
  }
  const Stream sloped = argument * number_beside(k, x, slope, kNarrowOperandBits);
  return clip(k, sloped + number_beside(k, x, offset, kNarrowOperandBits), 0, 1, fraction_bits);
}

}  // namespace headrace::kernels
