// Products, rounding and activations of ranges.
#include "network/ir/value_range.hpp"

#include <algorithm>
#include <cmath>

#include "support/fail.hpp"

namespace headrace::network {

ValueRange ValueRange::operator*(const ValueRange& other) const {
  const auto [least, most] = std::minmax({low * other.low, low * other.high, high * other.low, high * other.high});
  return {least, most};
}

ValueRange ValueRange::as_stored(Type type) const {
  const double step = std::ldexp(1, -type.fraction_bits());
  const double lowest = type.lowest();
  const double highest = type.highest();
  return {std::clamp(std::floor(low / step) * step, lowest, highest),
          std::clamp(std::ceil(high / step) * step, lowest, highest)};
}

ValueRange ValueRange::of(const std::vector<float>& numbers) {
  const auto [low, high] = std::ranges::minmax(numbers);
  return {low, high};
}

ValueRange ValueRange::joined(const ValueRange& other) const {
  return {std::min(low, other.low), std::max(high, other.high)};
}

ValueRange range_after(const Activation& activation, const ValueRange& x) {
  const ValueRange positive{std::max(x.low, 0.0), std::max(x.high, 0.0)};
  const ValueRange slope{activation.slope, activation.slope};
  // Its exponential is beyond what any type holds, and short of infinity.
  constexpr double kLargestExponent = 100;
  switch (activation.function) {
    case Function::Linear: return x;
    case Function::Relu: return positive;
    case Function::LeakyRelu: return positive.joined(slope * ValueRange{std::min(x.low, 0.0), 0});
    case Function::Elu: return positive.joined(slope * ValueRange{-1, 0});
    case Function::Softplus: return {0, positive.high + 1};
    case Function::Tanh:
    case Function::Softsign:
    case Function::Erf: return {-1, 1};
    case Function::Sigmoid:
    case Function::HardSigmoid:
    case Function::Softmax: return {0, 1};
    case Function::Exp: return {0, std::exp(std::min(x.high, kLargestExponent))};
    case Function::Log: return {-kLargestExponent, std::log(std::max(x.high, 1.0))};
    case Function::Sqrt: return {0, std::sqrt(positive.high)};
    case Function::Clip:
      return {std::min(std::max(x.low, activation.low), activation.high),
              std::min(std::max(x.high, activation.low), activation.high)};
  }
  internal_error("unknown activation");
}

}  // namespace headrace::network
