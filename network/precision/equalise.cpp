#include "network/precision/equalise.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace headrace::network {
namespace {

/// Bounds the width of an input's shifter, and gives a column that nothing reads somewhere to go.
constexpr int kLowestExponent = -30;
constexpr int kOnlyZeros = -1;

/// Whether f(s x) = s f(x) for s > 0, so that scaling the weights scales the results.
bool keeps_scale(const Layer& layer) {
  const Function function = layer.activation.function;
  return (layer.kind == Kind::Input || layer.kind == Kind::Dense) &&
         (function == Function::Linear || function == Function::Relu || function == Function::LeakyRelu);
}

int exponent_for_gain(double gain) {
  return gain > 0 ? std::max(kLowestExponent, static_cast<int>(std::ceil(std::log2(gain)))) : kLowestExponent;
}

/// For each column of a Gather, the one column of its input that fills it; nothing if some column mixes several.
std::optional<std::vector<int>> gathered_columns(const Layer& layer) {
  std::vector<int> columns(layer.columns, kOnlyZeros);
  for (int place = 0; place < layer.values(); ++place) {
    if (layer.source(place) < 0) continue;
    int& known = columns[place % layer.columns];
    if (known != kOnlyZeros && known != layer.source(place) % layer.input_columns) return std::nullopt;
    known = layer.source(place) % layer.input_columns;
  }
  return columns;
}

/// The same for any layer that passes values on, with its inputs side by side.
std::optional<std::vector<int>> passed_columns(const Network& network, const Layer& layer) {
  if (layer.kind == Kind::Gather) return gathered_columns(layer);
  std::vector<int> columns(layer.columns);
  std::iota(columns.begin(), columns.end(), 0);
  if (layer.kind == Kind::Concatenate) return columns;
  // The taps of a maximum must all be one channel.
  const Layer& windows = network[layer.inputs.front()];
  const auto channels = windows.kind == Kind::Gather ? gathered_columns(windows) : std::nullopt;
  if (!layer.passes_values() || !channels) return std::nullopt;
  for (int& column : columns) {
    column *= layer.taps();
    if (std::count(&(*channels)[column], &(*channels)[column] + layer.taps(), (*channels)[column]) != layer.taps())
      return std::nullopt;
  }
  return columns;
}

/// For each column of a dense layer's input: its weight in the layer, as a share of the largest.
std::vector<double> dense_gains(const Layer& layer, const std::vector<int>& exponents) {
  std::vector<double> result(layer.input_columns);
  for (int i = 0; i < std::ssize(layer.weights); ++i) {
    const int filter = i % layer.columns;
    double& gain = result[filter / (layer.columns / layer.groups) * layer.taps() + i / layer.columns];
    gain = std::max(gain, std::ldexp(std::abs(double{layer.weights[i]}), exponents[filter]));
  }
  const double largest = std::ranges::max(result);
  for (double& gain : result) gain = largest > 0 ? gain / largest : 1;
  return result;
}

}  // namespace

std::vector<std::vector<int>> equalising_exponents(const Network& network) {
  // A gain of 1 leaves a column unscaled, and no reader asks for more. So outputs keep their true values.
  std::vector<std::vector<double>> gains;
  std::vector<std::optional<std::vector<int>>> passed;
  for (const Layer& layer : network.layers()) {
    gains.emplace_back(layer.columns);
    passed.push_back(layer.passes_values() ? passed_columns(network, layer) : std::nullopt);
  }
  for (const Output& output : network.outputs()) std::ranges::fill(gains[output.layer], 1.0);

  std::vector<std::vector<int>> exponents(network.size());
  for (int index = network.size() - 1; index >= 0; --index) {
    const Layer& layer = network[index];
    for (const double gain : gains[index]) exponents[index].push_back(keeps_scale(layer) ? exponent_for_gain(gain) : 0);
    std::vector<double> wanted;
    for (const int input : layer.inputs) wanted.resize(wanted.size() + network[input].columns, passed[index] ? 0 : 1);
    if (layer.kind == Kind::Dense) wanted = dense_gains(layer, exponents[index]);
    for (int column = 0; passed[index] && column < layer.columns; ++column) {
      const int from = (*passed[index])[column];
      if (from != kOnlyZeros) wanted[from] = std::max(wanted[from], gains[index][column]);
    }
    auto next = wanted.begin();
    for (const int input : layer.inputs) {
      for (double& gain : gains[input]) gain = std::max(gain, *next++);
    }
  }

  // Routing passes on whatever its sources chose.
  for (int index = 0; index < network.size(); ++index) {
    std::vector<int> row;
    for (const int input : network[index].inputs)
      row.insert(row.end(), exponents[input].begin(), exponents[input].end());
    for (int column = 0; passed[index] && column < network[index].columns; ++column) {
      const int from = (*passed[index])[column];
      exponents[index][column] = from == kOnlyZeros ? 0 : row[from];
    }
  }
  return exponents;
}

}  // namespace headrace::network
