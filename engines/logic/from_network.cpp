// Picks a run of binarised layers, and makes a threshold neuron and then gates of each of their filters.
#include "engines/logic/from_network.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "engines/logic/neuron.hpp"
#include "kernels/routing/gather.hpp"
#include "network/layers/dense.hpp"
#include "network/layers/scale.hpp"
#include "network/layers/threshold.hpp"
#include "network/plan/fusions.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::boolean {
namespace {

using network::Fusion;
using network::Layer;
using network::Network;
using network::layers::Dense;
using network::layers::Scale;
using network::layers::Threshold;

/// The cover of a neuron with more inputs has thousands of products.
constexpr int kMostEnumeratedInputs = 12;

bool is_two_valued(const Layer& layer) {
  return layer.as<Threshold>() != nullptr && layer.as<Threshold>()->values.size() == 2;
}
Levels levels_of(const Layer& layer) { return {layer.as<Threshold>()->values[0], layer.as<Threshold>()->values[1]}; }

/// A dense layer from two values to two values, with at most a scale before its threshold.
bool is_binarised(const Network& network, const Fusion& fusion) {
  const Layer& head = network[fusion.head()];
  const auto scales_columns = [](const Layer& layer) {
    return layer.as<Scale>() != nullptr && layer.as<Scale>()->treats_rows_alike(layer.columns);
  };
  return head.role == network::Role::Matrix && head.activation.function == network::Function::Linear &&
         is_two_valued(network[network.behind_gathers(head.inputs[0])]) &&
         std::ranges::count(fusion.edges[0].map, kernels::kZeroValue) == 0 && is_two_valued(network[fusion.last()]) &&
         (fusion.layers.size() == 2 || (fusion.layers.size() == 3 && scales_columns(network[fusion.layers[1]])));
}

std::vector<const Fusion*> choose_run(const Network& network, const network::Fusions& fusions,
                                      const std::vector<std::string>& names) {
  std::vector<std::vector<const Fusion*>> runs;
  std::vector<std::string> binarised;
  for (const int head : fusions.heads) {
    if (!is_binarised(network, fusions.of[head])) continue;
    binarised.push_back(network[head].name);
    if (!names.empty() && std::ranges::count(names, network[head].name) == 0) continue;
    if (runs.empty() || runs.back().back()->head() != fusions.of[head].edges[0].source) runs.emplace_back();
    runs.back().push_back(&fusions.of[head]);
  }
  if (binarised.empty())
    fail("it has no binarised layer: a dense layer or unpadded convolution between two-level quantisers");
  for (const std::string& name : names) {
    if (std::ranges::count(binarised, name) == 0)
      fail("'{}' is not a binarised layer; there are {}", name, join(binarised, ", "));
  }
  if (!names.empty() && runs.size() > 1) fail("the layers that --layers names must follow each other");
  return std::ranges::max(runs, {}, &std::vector<const Fusion*>::size);
}

/// One filter, in whole steps of its weights. The threshold is found by bisection on the layers' own arithmetic.
Neuron neuron_of(const Network& network, const network::Formats& formats, const Fusion& fusion, int filter) {
  const Layer& dense = network[fusion.head()];
  const Dense& sums = *dense.as<Dense>();
  const Scale* scale = network[fusion.layers[1]].as<Scale>();
  const Threshold& stairs = *network[fusion.last()].as<Threshold>();
  const auto [low, high] = levels_of(network[network.behind_gathers(dense.inputs[0])]);
  const int point = formats[fusion.head()].weights.fraction_bits();
  const bool is_scaled = scale != nullptr;
  const double factor = is_scaled ? network::number_at(scale->weights, filter) : 1;
  const int direction = (high - low) * factor < 0 ? -1 : 1;

  Neuron neuron;
  double with_none_set = sums.bias[filter];
  std::int64_t step = 0;
  for (int tap = 0; tap < dense.taps; ++tap) {
    const std::int64_t weight = std::llrint(std::ldexp(sums.weights[tap * dense.columns + filter], point));
    with_none_set += low * std::ldexp(weight, -point);
    neuron.weights.push_back(direction * weight);
    step = std::gcd(step, weight);
  }
  std::int64_t too_little = -1;
  std::int64_t enough = 1;
  for (std::int64_t& weight : neuron.weights) {
    weight /= std::max<std::int64_t>(step, 1);
    (weight < 0 ? too_little : enough) += weight;
  }
  while (enough - too_little > 1) {
    const std::int64_t middle = std::midpoint(too_little, enough);
    const double sum = with_none_set + (high - low) * std::ldexp(direction * step * middle, -point);
    const double value = sum * factor + (is_scaled ? network::number_at(scale->offsets, filter) : 0);
    (value >= network::number_at(stairs.thresholds, filter) ? enough : too_little) = middle;
  }
  neuron.threshold = enough;
  return neuron;
}

Patterns seen_patterns(const Network& network, const Layer& dense, const network::LayerValues& samples) {
  const std::vector<float> values = evaluate(network, samples, {.layers = {dense.inputs[0]}}).front();
  const double set = levels_of(network[network.behind_gathers(dense.inputs[0])])[1];
  std::set<std::vector<bool>> seen;
  for (auto row = values.begin(); row != values.end(); row += dense.taps) {
    std::vector<bool> pattern(dense.taps);
    std::transform(row, row + dense.taps, pattern.begin(), [&](float value) { return value == set; });
    seen.insert(std::move(pattern));
  }
  return {seen.begin(), seen.end()};
}

std::vector<Literal> add_layer(GateBuilder& builder, const Network& network, const network::Formats& formats,
                               const Fusion& fusion, const std::vector<Literal>& source,
                               const network::LayerValues& samples, LayerAsLogic& tally) {
  const Layer& dense = network[fusion.head()];
  const std::vector<int>& map = fusion.edges[0].map;
  const Patterns seen = samples.empty() ? Patterns() : seen_patterns(network, dense, samples);
  std::vector<Literal> results(dense.values());
  for (int filter = 0; filter < dense.columns; ++filter) {
    const Neuron neuron = neuron_of(network, formats, fusion, filter);
    const bool is_small = neuron.fan_in() <= kMostEnumeratedInputs;
    std::optional<Cover> cover;
    if (is_small || !seen.empty()) cover = cover_patterns(neuron, is_small ? all_patterns(neuron) : seen);
    ++(is_small ? tally.enumerated : cover ? tally.sampled : tally.counted);
    for (int row = 0; row < dense.rows; ++row) {
      std::vector<Literal> inputs;
      for (int at = row * dense.taps; at < (row + 1) * dense.taps; ++at)
        inputs.push_back(source[map.empty() ? at : map[at]]);
      results[row * dense.columns + filter] =
          cover ? cover->build(builder, inputs) : count_and_compare(builder, neuron, inputs);
    }
  }
  return results;
}

}  // namespace

NetworkAsLogic as_logic(const Network& network, const network::Formats& formats, const std::vector<std::string>& names,
                        const network::LayerValues& samples) {
  const network::Fusions fusions(network);
  const std::vector<const Fusion*> run = choose_run(network, fusions, names);
  const int first = network.behind_gathers(network[run.front()->head()].inputs[0]);
  const int last = run.back()->last();
  const auto value_name = [&](int layer, int index) { return fmt::format("{}[{}]", network[layer].name, index); };

  std::vector<std::string> input_names;
  std::vector<Literal> values;
  for (int i = 0; i < network[first].values(); ++i) {
    input_names.push_back(value_name(first, i));
    values.push_back(GateBuilder::input(i));
  }
  GateBuilder builder(input_names);
  std::vector<LayerAsLogic> layers;
  for (const Fusion* fusion : run)
    values = add_layer(builder, network, formats, *fusion, values, samples,
                       layers.emplace_back(LayerAsLogic{network[fusion->head()].name}));
  for (int i = 0; i < std::ssize(values); ++i) builder.output(value_name(last, i), values[i]);

  NetworkAsLogic made{cut(network, formats, {}, {{first, "to_logic", network[first].shape()}}),
                      builder.finish(),
                      cut(network, formats, {last}, network.outputs()),
                      {levels_of(network[first]), levels_of(network[last])},
                      layers};
  if (made.after.sources != std::vector{last})
    fail("some values pass by layer '{}', so the network cannot be cut there", network[run.back()->head()].name);
  return made;
}

}  // namespace headrace::boolean
