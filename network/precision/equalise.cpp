// Passes each column's weight in its readers back through the network, and then its scale forward.
#include "network/precision/equalise.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/routing/gather.hpp"

namespace headrace::network {
namespace {

/// Bounds the width of an input's shifter, and gives a column that nothing reads somewhere to go.
constexpr int kLowestExponent = -30;

int exponent_for_gain(double gain) {
  return gain > 0 ? std::max(kLowestExponent, static_cast<int>(std::ceil(std::log2(gain)))) : kLowestExponent;
}

}  // namespace

std::vector<std::vector<int>> equalising_exponents(const Network& network) {
  // A gain of 1 leaves a column unscaled, and no reader asks for more. So outputs keep their true values.
  std::vector<std::vector<double>> gains;
  std::vector<std::optional<std::vector<int>>> passed;
  for (const Layer& layer : network.layers()) {
    gains.emplace_back(layer.columns);
    passed.push_back(layer.passes_values ? layer.kind->passed_columns(network, layer) : std::nullopt);
  }
  for (const Output& output : network.outputs()) std::ranges::fill(gains[output.layer], 1.0);

  std::vector<std::vector<int>> exponents(network.size());
  for (int index = network.size() - 1; index >= 0; --index) {
    const Layer& layer = network[index];
    for (const double gain : gains[index])
      exponents[index].push_back(layer.takes_column_scales ? exponent_for_gain(gain) : 0);
    std::vector<double> wanted;
    for (const int input : layer.inputs) wanted.resize(wanted.size() + network[input].columns, passed[index] ? 0 : 1);
    if (std::optional<Doubles> own = layer.kind->input_gains(layer, exponents[index])) wanted = std::move(*own);
    for (int column = 0; passed[index] && column < layer.columns; ++column) {
      const int from = (*passed[index])[column];
      if (from != kernels::kZeroValue) wanted[from] = std::max(wanted[from], gains[index][column]);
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
      exponents[index][column] = from == kernels::kZeroValue ? 0 : row[from];
    }
  }
  return exponents;
}

}  // namespace headrace::network
