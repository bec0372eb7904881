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

std::optional<std::vector<int>> columns_passed_by(const Network& network, const Layer& layer) {
  return layer.passes_values ? layer.kind->passed_columns(network, layer) : std::nullopt;
}

/// The exponents of the layers that can scale their columns, if each weight's gain counts `gain_share` times.
std::vector<std::vector<int>> wanted_exponents(const Network& network, double gain_share) {
  // A gain of 1 leaves a column unscaled, and no reader asks for more. So outputs keep their true values.
  std::vector<std::vector<double>> gains;
  std::vector<std::optional<std::vector<int>>> passed;
  for (const Layer& layer : network.layers()) {
    gains.emplace_back(layer.columns);
    passed.push_back(columns_passed_by(network, layer));
  }
  for (const Output& output : network.outputs()) std::ranges::fill(gains[output.layer], 1.0);

  std::vector<std::vector<int>> exponents(network.size());
  for (int index = network.size() - 1; index >= 0; --index) {
    const Layer& layer = network[index];
    for (const double gain : gains[index])
      exponents[index].push_back(layer.takes_column_scales ? exponent_for_gain(gain) : 0);
    std::vector<double> wanted;
    for (const int input : layer.inputs) wanted.resize(wanted.size() + network[input].columns, passed[index] ? 0 : 1);
    if (std::optional<Doubles> own = layer.kind->input_gains(layer, exponents[index]))
      std::ranges::transform(*own, wanted.begin(), [&](double gain) { return gain * gain_share; });
    for (int column = 0; passed[index] && column < layer.columns; ++column) {
      const int from = (*passed[index])[column];
      if (from != kernels::kZeroValue) wanted[from] = std::max(wanted[from], gains[index][column]);
    }
    auto next = wanted.begin();
    for (const int input : layer.inputs) {
      for (double& gain : gains[input]) gain = std::max(gain, *next++);
    }
  }
  return exponents;
}

}  // namespace

std::vector<std::vector<int>> equalising_exponents(const Network& network) {
  std::vector<std::vector<int>> exponents = wanted_exponents(network, 1);
  for (int index = 0; index < network.size(); ++index) pass_exponents_on(network, index, exponents);
  return exponents;
}

std::vector<std::vector<bool>> scalable_columns(const Network& network) {
  std::vector<std::vector<bool>> is_scalable;
  // With weights asking for nothing, a column stays unscaled only if it must.
  for (const std::vector<int>& exponents : wanted_exponents(network, 0)) {
    std::vector<bool>& own = is_scalable.emplace_back();
    for (const int exponent : exponents) own.push_back(exponent != 0);
  }
  return is_scalable;
}

void pass_exponents_on(const Network& network, int layer, std::vector<std::vector<int>>& exponents) {
  const std::optional<std::vector<int>> passed = columns_passed_by(network, network[layer]);
  if (!passed) return;
  std::vector<int> row;
  for (const int input : network[layer].inputs) row.insert(row.end(), exponents[input].begin(), exponents[input].end());
  for (int column = 0; column < network[layer].columns; ++column) {
    const int from = (*passed)[column];
    exponents[layer][column] = from == kernels::kZeroValue ? 0 : row[from];
  }
}

}  // namespace headrace::network
