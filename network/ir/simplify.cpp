#include "network/ir/simplify.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"
#include "network/ir/weight_grid.hpp"

namespace headrace::network {
namespace {

bool all_equal_to(const std::vector<float>& numbers, float wanted) {
  return std::ranges::all_of(numbers, [&](float number) { return number == wanted; });
}

bool absorb_scale(Layer& first, const Layer& scale) {
  const std::size_t size = std::max(scale.weights.size(), scale.bias.size());
  const bool is_dense =
      first.kind == Kind::Dense && first.activation.function == Function::Linear && first.bias.size() >= size;
  if (first.kind != Kind::Scale && !is_dense) return false;
  // Any few numbers lie on some grid, so only longer columns count as quantised.
  constexpr int kFewestGridTaps = 4;
  if (is_dense && !all_equal_to(scale.weights, 1) && first.taps() >= kFewestGridTaps &&
      find_steps(widened(first.weights), first.columns))
    return false;
  std::vector<float> weights(std::max(first.weights.size(), scale.weights.size()));
  std::vector<float> bias(std::max(first.bias.size(), size));
  for (std::size_t i = 0; i < weights.size(); ++i)
    weights[i] = number_at(first.weights, i) * number_at(scale.weights, i);
  for (std::size_t i = 0; i < bias.size(); ++i) {
    bias[i] =
        static_cast<float>(double{number_at(first.bias, i)} * number_at(scale.weights, i) + number_at(scale.bias, i));
  }
  first.weights = std::move(weights);
  first.bias = std::move(bias);
  return true;
}

/// Makes `first` do the work of its only reader too, if it can.
bool absorb(Layer& first, const Layer& second, bool fuses_activations) {
  if (second.kind == Kind::Scale) return absorb_scale(first, second);
  if (second.kind == Kind::Quantise && first.kind == Kind::Activation && first.activation.function == Function::Relu &&
      all_equal_to(second.bias, std::round(second.bias[0]))) {
    Layer both = second;
    both.levels.low = std::clamp<double>(second.bias[0], second.levels.low, second.levels.high);
    both.inputs = first.inputs;
    both.origins = first.origins;
    first = std::move(both);
    return true;
  }
  const bool fuses = fuses_activations && first.kind == Kind::Dense && first.activation.function == Function::Linear &&
                     second.kind == Kind::Activation && second.is_elementwise();
  if (fuses) first.activation = second.activation;
  return fuses;
}

bool does_nothing(const Layer& layer) {
  return (layer.kind == Kind::Scale && all_equal_to(layer.weights, 1) && all_equal_to(layer.bias, 0)) ||
         (layer.kind == Kind::Activation && layer.activation.function == Function::Linear);
}

std::vector<int> live_reader_counts(const Network& network) {
  std::vector<int> counts(network.size());
  for (const Output& output : network.outputs()) ++counts[output.layer];
  for (int index = network.size() - 1; index >= 0; --index) {
    for (const int input : network[index].inputs) counts[input] += counts[index] > 0 ? 1 : 0;
  }
  return counts;
}

/// The layers whose last bits reach a cast or a comparison by way of scales, bounds and routing alone.
std::vector<bool> before_exact_arguments(const Network& network) {
  std::vector<bool> matters(network.size());
  for (int index = network.size() - 1; index >= 0; --index) {
    const Layer& layer = network[index];
    const bool passes_bits = layer.is_elementwise() || layer.passes_values() || layer.kind == Kind::Combine;
    if (!layer.needs_exact_argument && !(matters[index] && passes_bits)) continue;
    for (const int input : layer.inputs) matters[input] = true;
  }
  return matters;
}

Network simplified_once(const Network& network, bool fuses_activations) {
  const std::vector<int> readers = live_reader_counts(network);
  const std::vector<bool> keeps_last_bit = before_exact_arguments(network);
  std::vector<Layer> kept;
  std::vector<int> kept_readers;
  std::vector<int> new_index(network.size());
  for (int index = 0; index < network.size(); ++index) {
    if (readers[index] == 0) continue;
    Layer layer = network[index];
    for (int& input : layer.inputs) input = new_index[input];
    const int source = layer.inputs.size() == 1 ? layer.inputs.front() : -1;
    // A product is smaller than a quotient, and merged scales round once where the model rounds twice.
    if (!keeps_last_bit[index] || std::ranges::all_of(layer.divisors, kernels::is_power_of_two)) layer.divisors.clear();
    const bool may_merge =
        source >= 0 && kept_readers[source] == 1 && !(keeps_last_bit[index] && layer.kind == Kind::Scale);
    if (source >= 0 && (does_nothing(layer) || (may_merge && absorb(kept[source], layer, fuses_activations)))) {
      kept[source].origins.insert(kept[source].origins.end(), layer.origins.begin(), layer.origins.end());
      kept_readers[source] += readers[index] - 1;
      new_index[index] = source;
      continue;
    }
    new_index[index] = static_cast<int>(kept.size());
    kept.push_back(std::move(layer));
    kept_readers.push_back(readers[index]);
  }
  Network result(network.name());
  for (Layer& layer : kept) result.add(std::move(layer));
  for (const Output& output : network.outputs()) result.output({new_index[output.layer], output.name, output.shape});
  return result;
}

}  // namespace

Network simplify(const Network& network, bool fuses_activations) {
  // A ReLU is better spent on the quantiser after it than on the dense layer before.
  Network result = simplified_once(network, false);
  return fuses_activations ? simplified_once(result, true) : result;
}

}  // namespace headrace::network
