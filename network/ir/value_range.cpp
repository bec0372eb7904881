#include "network/ir/value_range.hpp"

#include <algorithm>
#include <cmath>

#include "support/fail.hpp"

namespace headrace::network {
namespace {

ValueRange range_of_sum(const ValueRange& a, const ValueRange& b) { return {a.low + b.low, a.high + b.high}; }

ValueRange range_of_product(const ValueRange& a, const ValueRange& b) {
  const auto [low, high] = std::minmax({a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high});
  return {low, high};
}

/// What the numbers can become in this type, by any rounding.
ValueRange range_as_stored(const ValueRange& numbers, Type type) {
  const double step = std::ldexp(1, -type.fraction_bits());
  const double lowest = type.lowest();
  const double highest = type.highest();
  return {std::clamp(std::floor(numbers.low / step) * step, lowest, highest),
          std::clamp(std::ceil(numbers.high / step) * step, lowest, highest)};
}

ValueRange dense_range(const Layer& layer, const LayerFormats& formats, const ValueRange& x) {
  std::vector<ValueRange> sums;
  for (const float bias : layer.bias)
    sums.push_back(range_as_stored({bias, bias}, formats.bias.value_or(formats.weights)));
  for (std::size_t i = 0; i < layer.weights.size(); ++i) {
    const ValueRange weight = range_as_stored({layer.weights[i], layer.weights[i]}, formats.weights);
    sums[i % sums.size()] = range_of_sum(sums[i % sums.size()], range_of_product(x, weight));
  }
  ValueRange all = sums.front();
  for (const ValueRange& sum : sums) all = all.joined(sum);
  return all;
}

ValueRange combined_range(Operation operation, const ValueRange& a, const ValueRange& b) {
  switch (operation) {
    case Operation::Add: return range_of_sum(a, b);
    case Operation::Subtract: return range_of_sum(a, {-b.high, -b.low});
    case Operation::Multiply: return range_of_product(a, b);
    case Operation::Mask: return a.joined({});
    case Operation::Max:
    case Operation::Min: break;
  }
  return a.joined(b);
}

}  // namespace

ValueRange ValueRange::of(const std::vector<float>& numbers) {
  const auto [low, high] = std::ranges::minmax(numbers);
  return {low, high};
}

ValueRange ValueRange::joined(const ValueRange& other) const {
  return {std::min(low, other.low), std::max(high, other.high)};
}

ValueRange range_before_activation(const Layer& layer, const LayerFormats& formats,
                                   const std::vector<ValueRange>& ranges) {
  ValueRange x = ranges[layer.inputs.at(0)];
  const auto weights = [&] { return range_as_stored(ValueRange::of(layer.weights), formats.weights); };
  switch (layer.kind) {
    case Kind::Input: break;
    case Kind::Dense: return dense_range(layer, formats, x);
    case Kind::Activation: return x;
    case Kind::Gather: return x.joined({});
    case Kind::Concatenate:
      for (const int input : layer.inputs) x = x.joined(ranges[input]);
      return x;
    case Kind::Scale: return range_of_sum(range_of_product(x, weights()), ValueRange::of(layer.bias));
    case Kind::Prelu: return x.joined(range_of_product(x, weights()));
    case Kind::Quantise:
      return range_of_product(
          combined_range(Operation::Subtract, {layer.levels.low, layer.levels.high}, ValueRange::of(layer.bias)),
          ValueRange::of(layer.weights));
    case Kind::Threshold: return ValueRange::of(layer.bias);
    case Kind::Combine: return combined_range(layer.operation, x, ranges[layer.inputs.back()]);
    case Kind::Pool:
      return layer.operation == Operation::Add ? ValueRange{x.low * layer.taps(), x.high * layer.taps()} : x;
    case Kind::Embedding: return weights().joined({});
    // With gates of at most 1, the cell grows by at most 1 a step.
    case Kind::Lstm: return range_after(layer.gates[2], {-1.0 * layer.rows, 1.0 * layer.rows}).joined({});
    case Kind::ArgMax: return {0, layer.input_columns - 1.0};
  }
  internal_error("layer " + layer.name + " has no range of its own");
}

ValueRange range_after(const Activation& activation, const ValueRange& x) {
  const ValueRange positive{std::max(x.low, 0.0), std::max(x.high, 0.0)};
  const ValueRange slope{activation.slope, activation.slope};
  // Beyond what any type holds, and short of infinity.
  constexpr double kLargestExponent = 100;
  switch (activation.function) {
    case Function::Linear: return x;
    case Function::Relu: return positive;
    case Function::LeakyRelu: return positive.joined(range_of_product({std::min(x.low, 0.0), 0}, slope));
    case Function::Elu: return positive.joined(range_of_product({-1, 0}, slope));
    case Function::Softplus: return {0, positive.high + 1};
    case Function::Tanh:
    case Function::Softsign:
    case Function::Erf: return {-1, 1};
    case Function::Sigmoid:
    case Function::HardSigmoid:
    case Function::Softmax: return {0, 1};
    case Function::Exp: return {0, std::exp(std::min(x.high, kLargestExponent))};
    case Function::Log: return {-kLargestExponent, std::log(std::max(x.high, 1.0))};
    case Function::Clip:
      return {std::min(std::max(x.low, activation.low), activation.high),
              std::min(std::max(x.high, activation.low), activation.high)};
  }
  internal_error("unknown activation");
}

}  // namespace headrace::network
