#include "network/ir/exact_reference.hpp"

#include <numeric>

#include "network/scalar_layers.hpp"

namespace headrace::network {
namespace {

using Doubles = std::vector<double>;

Doubles exact_dense(const Layer& layer, const Doubles& x) {
  Doubles y(layer.values());
  const int filters = layer.columns / layer.groups;
  for (int row = 0; row < layer.rows; ++row) {
    double* const sums = &y[row * layer.columns];
    std::ranges::copy(layer.bias, sums);
    for (int column = 0; column < layer.input_columns; ++column) {
      const double value = x[row * layer.input_columns + column];
      const int first = column / layer.taps() * filters;
      const float* const weights = &layer.weights[column % layer.taps() * layer.columns];
      for (int filter = first; value != 0 && filter < first + filters; ++filter)
        sums[filter] += value * weights[filter];
    }
  }
  return y;
}

Doubles side_by_side(const Layer& layer, const std::vector<const Doubles*>& parts) {
  Doubles y;
  for (int row = 0; row < layer.rows; ++row) {
    for (const Doubles* part : parts) {
      const std::ptrdiff_t columns = std::ssize(*part) / layer.rows;
      y.insert(y.end(), part->begin() + row * columns, part->begin() + (row + 1) * columns);
    }
  }
  return y;
}

}  // namespace

std::optional<Doubles> evaluate_exactly(const Layer& layer, const std::vector<const Doubles*>& inputs) {
  const Doubles& x = *inputs.at(0);
  const auto each = [&](const auto& value_at) {
    Doubles y(layer.values());
    for (int at = 0; at < layer.values(); ++at) y[at] = value_at(at);
    return y;
  };
  const auto weight = [&](int at) -> double { return number_at(layer.weights, at); };
  const auto bias = [&](int at) -> double { return number_at(layer.bias, at); };
  const Activation& f = layer.activation;
  switch (layer.kind) {
    case Kind::Input:
    case Kind::Lstm: break;
    case Kind::Dense: return f.function == Function::Linear ? std::optional(exact_dense(layer, x)) : std::nullopt;
    case Kind::Activation:
      if (f.function == Function::Clip) return each([&](int at) { return std::min(std::max(x[at], f.low), f.high); });
      if (f.function != Function::Relu && f.function != Function::LeakyRelu) break;
      return each([&](int at) { return x[at] >= 0 ? x[at] : f.function == Function::Relu ? 0 : x[at] * f.slope; });
    case Kind::Gather: return each([&](int at) { return layer.source(at) < 0 ? 0 : x[layer.source(at)]; });
    case Kind::Concatenate: return side_by_side(layer, inputs);
    case Kind::Scale: return each([&](int at) { return x[at] * weight(at) + bias(at); });
    case Kind::Prelu: return each([&](int at) { return x[at] < 0 ? x[at] * weight(at) : x[at]; });
    case Kind::Quantise:
      return each(
          [&](int at) { return (level_of(x[at] / weight(at) + bias(at), layer.levels) - bias(at)) * weight(at); });
    case Kind::Threshold:
      return each([&](int at) { return layer.bias[thresholds_reached(layer, at % layer.columns, x[at])]; });
    case Kind::Combine: return each([&](int at) { return combined(layer.operation, x[at], (*inputs[1])[at]); });
    case Kind::Pool:
      return each([&](int at) {
        const double* const first = &x[at * layer.taps()];
        return std::accumulate(first + 1, first + layer.taps(), *first,
                               [&](double a, double b) { return combined(layer.operation, a, b); });
      });
    case Kind::Embedding:
      return each([&](int at) { return looked_up(layer, x[at / layer.columns], at % layer.columns); });
    case Kind::ArgMax:
      return each([&](int at) {
        const double* const first = &x[at * layer.input_columns];
        return static_cast<double>(std::max_element(first, first + layer.input_columns) - first);
      });
  }
  return std::nullopt;
}

}  // namespace headrace::network
