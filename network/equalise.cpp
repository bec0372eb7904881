#include "network/equalise.hpp"

#include <algorithm>
#include <cmath>

namespace headrace::network {
namespace {

/// Bounds the width of an input's shifter, and gives a column that nothing reads somewhere to go.
constexpr int kLowestExponent = -30;

/// Whether f(s x) = s f(x) for s > 0, so that scaling the weights scales the results.
bool keeps_scale(const Layer& layer) {
  const Function function = layer.activation.function;
  return layer.kind != Kind::Activation &&
         (function == Function::Linear || function == Function::Relu || function == Function::LeakyRelu);
}

int exponent_for_gain(double gain) {
  return gain > 0 ? std::max(kLowestExponent, static_cast<int>(std::ceil(std::log2(gain)))) : kLowestExponent;
}

/// For each column of a layer's inputs, side by side: its weight in the layer, as a share of the largest.
std::vector<double> input_gains(const Network& network, const Layer& layer, const std::vector<double>& gains,
                                const std::vector<int>& exponents) {
  switch (layer.kind) {
    case Kind::Input: return {};
    case Kind::Activation: return std::vector<double>(layer.columns, 1.0);
    case Kind::Concatenate: return gains;
    case Kind::Flatten: {
      std::vector<double> result(network[layer.inputs.front()].columns);
      for (std::size_t i = 0; i < gains.size(); ++i) {
        result[i % result.size()] = std::max(result[i % result.size()], gains[i]);
      }
      return result;
    }
    case Kind::Dense: break;
  }
  std::vector<double> result(layer.taps());
  for (std::size_t i = 0; i < layer.weights.size(); ++i) {
    const double weight = std::ldexp(std::abs(double{layer.weights[i]}), exponents[i % layer.columns]);
    result[i / layer.columns] = std::max(result[i / layer.columns], weight);
  }
  const double largest = std::ranges::max(result);
  for (double& gain : result) gain = largest > 0 ? gain / largest : 1;
  return result;
}

}  // namespace

std::vector<std::vector<int>> equalising_exponents(const Network& network) {
  // A gain of 1 leaves a column unscaled, and no reader asks for more. So outputs keep their true values.
  std::vector<std::vector<double>> gains;
  for (const Layer& layer : network.layers()) gains.emplace_back(layer.columns);
  for (const int output : network.outputs()) std::ranges::fill(gains[output], 1.0);

  std::vector<std::vector<int>> exponents(network.size());
  for (int index = network.size() - 1; index >= 0; --index) {
    const Layer& layer = network[index];
    for (const double gain : gains[index]) exponents[index].push_back(keeps_scale(layer) ? exponent_for_gain(gain) : 0);
    const std::vector<double> wanted = input_gains(network, layer, gains[index], exponents[index]);
    auto next = wanted.begin();
    for (const int input : layer.inputs) {
      for (double& gain : gains[input]) gain = std::max(gain, *next++);
    }
  }

  // Routing passes on whatever its sources chose.
  for (int index = 0; index < network.size(); ++index) {
    if (!network[index].is_routing()) continue;
    std::vector<int> row;
    for (const int input : network[index].inputs)
      row.insert(row.end(), exponents[input].begin(), exponents[input].end());
    for (std::size_t column = 0; column < exponents[index].size(); ++column) {
      exponents[index][column] = row[column % row.size()];
    }
  }
  return exponents;
}

}  // namespace headrace::network
