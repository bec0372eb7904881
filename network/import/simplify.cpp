// Merges neighbouring layers by three rules: scales join, a quantiser does a ReLU's work, and a dense layer activates.
#include "network/import/simplify.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"
#include "network/all_layers.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using layers::Dense;
using layers::Quantise;
using layers::Scale;

bool all_equal_to(const std::vector<float>& numbers, float wanted) {
  return std::ranges::all_of(numbers, [&](float number) { return number == wanted; });
}

void follow_with_scale(std::vector<float>& weights, std::vector<float>& offsets, const Scale& scale) {
  std::vector<float> products(std::max(weights.size(), scale.weights.size()));
  std::vector<float> sums(std::max({offsets.size(), scale.weights.size(), scale.offsets.size()}));
  for (std::size_t i = 0; i < products.size(); ++i) products[i] = number_at(weights, i) * number_at(scale.weights, i);
  for (std::size_t i = 0; i < sums.size(); ++i)
    sums[i] =
        static_cast<float>(double{number_at(offsets, i)} * number_at(scale.weights, i) + number_at(scale.offsets, i));
  weights = std::move(products);
  offsets = std::move(sums);
}

KindPointer merged_with_scale(const Layer& first, const Scale& scale, const SimplifyOptions& options) {
  if (const auto* earlier = first.as<Scale>()) {
    Scale both = *earlier;
    follow_with_scale(both.weights, both.offsets, scale);
    both.is_from_arrays = both.is_from_arrays || scale.is_from_arrays;
    return shared_kind(std::move(both));
  }
  const auto* dense = first.as<Dense>();
  if (dense == nullptr || dense->activation.function != Function::Linear || !scale.treats_rows_alike(dense->filters()))
    return nullptr;
  // Any few numbers lie on some grid, so only longer columns count as quantised.
  constexpr int kFewestGridTaps = 4;
  if (options.looks_for_grids && !all_equal_to(scale.weights, 1) && dense->taps() >= kFewestGridTaps &&
      find_steps(widened(dense->weights), dense->filters()))
    return nullptr;
  Dense both = *dense;
  follow_with_scale(both.weights, both.bias, scale);
  return shared_kind(std::move(both));
}

KindPointer merged_with_quantiser(const Layer& first, Quantise quantiser) {
  const auto* activation = first.as<layers::Activation>();
  if (activation == nullptr || activation->f.function != Function::Relu ||
      !all_equal_to(quantiser.zeros, std::round(quantiser.zeros[0])))
    return nullptr;
  quantiser.levels.low = std::clamp<double>(quantiser.zeros[0], quantiser.levels.low, quantiser.levels.high);
  return shared_kind(std::move(quantiser));
}

KindPointer merged_with_activation(const Layer& first, const Activation& activation) {
  const auto* dense = first.as<Dense>();
  if (dense == nullptr || dense->activation.function != Function::Linear) return nullptr;
  Dense both = *dense;
  both.activation = activation;
  return shared_kind(std::move(both));
}

/// Makes `first` do the work of its only reader too, if it can. Its traits are stale until it is added to a network.
bool absorb(Layer& first, const Layer& second, const SimplifyOptions& options) {
  KindPointer both;
  if (const auto* scale = second.as<Scale>()) {
    both = merged_with_scale(first, *scale, options);
  } else if (const auto* quantiser = second.as<Quantise>()) {
    both = merged_with_quantiser(first, *quantiser);
    if (both) first.name = second.name;
  } else if (options.fuses_activations && second.as<layers::Activation>() != nullptr &&
             second.role == Role::Elementwise && second.activation.function != Function::Sqrt) {
    both = merged_with_activation(first, second.activation);
  }
  if (both) first.kind = both;
  return both != nullptr;
}

bool does_nothing(const Layer& layer, const SimplifyOptions& options) {
  if (const auto* scale = layer.as<Scale>()) {
    if (scale->is_from_arrays && options.keeps_idle_scales) return false;
    return all_equal_to(scale->weights, 1) && all_equal_to(scale->offsets, 0);
  }
  return layer.as<layers::Activation>() != nullptr && layer.activation.function == Function::Linear;
}

/// The layers whose last bits reach a cast or a comparison by way of scales, bounds and routing alone.
std::vector<bool> before_exact_arguments(const Network& network) {
  std::vector<bool> matters(network.size());
  for (int index = network.size() - 1; index >= 0; --index) {
    const Layer& layer = network[index];
    const bool passes_bits = layer.role == Role::Elementwise || layer.role == Role::Pairwise || layer.passes_values;
    if (!layer.needs_exact_argument && !(matters[index] && passes_bits)) continue;
    for (const int input : layer.inputs) matters[input] = true;
  }
  return matters;
}

Network simplified_once(const Network& network, const SimplifyOptions& options) {
  const std::vector<int> readers = live_reader_counts(network);
  const std::vector<bool> keeps_last_bit = before_exact_arguments(network);
  std::vector<Layer> kept;
  std::vector<int> kept_readers;
  std::vector<int> new_index(network.size());
  for (int index = 0; index < network.size(); ++index) {
    if (readers[index] == 0) continue;
    Layer layer = network[index];
    for (int& input : layer.inputs) input = new_index[input];
    // A product is smaller than a quotient, and merged scales round once where the model rounds twice.
    const auto* scale = network[index].as<Scale>();
    if (scale != nullptr &&
        (!keeps_last_bit[index] || std::ranges::all_of(scale->divisors, kernels::is_power_of_two))) {
      Scale product = *scale;
      product.divisors.clear();
      layer.kind = shared_kind(std::move(product));
    }
    const bool has_one_input = layer.inputs.size() == 1;
    const int source = has_one_input ? layer.inputs.front() : 0;
    const bool may_merge = has_one_input && kept_readers[source] == 1 && !(keeps_last_bit[index] && scale != nullptr);
    if (does_nothing(layer, options) || (may_merge && absorb(kept[source], layer, options))) {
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
  for (const Layer& layer : kept) result.add(layer.name, layer.inputs, layer.kind, layer.origins);
  for (const Output& output : network.outputs()) result.output({new_index[output.layer], output.name, output.shape});
  return result;
}

/// Casts do the work of a ReLU that only they read, so that a bias and their rounding can share an adder.
Network with_rectifying_casts(const Network& network) {
  const std::vector<std::vector<int>> readers = network.readers();
  const auto is_cast = [&](int index) {
    return index != Network::kHostReader && network[index].as<layers::FixedCast>() != nullptr;
  };
  Network result(network.name());
  for (int index = 0; index < network.size(); ++index) {
    Layer layer = network[index];
    const Layer* const source = is_cast(index) ? &network[layer.inputs.front()] : nullptr;
    if (source != nullptr && source->as<layers::Activation>() != nullptr &&
        source->activation.function == Function::Relu && std::ranges::all_of(readers[layer.inputs.front()], is_cast)) {
      layers::FixedCast cast = *layer.as<layers::FixedCast>();
      cast.casts.rectifies = true;
      layer.kind = shared_kind(std::move(cast));
      layer.inputs = source->inputs;
    }
    result.add(layer.name, layer.inputs, layer.kind, layer.origins);
  }
  for (const Output& output : network.outputs()) result.output(output);
  return result;
}

}  // namespace

std::vector<int> live_reader_counts(const Network& network) {
  std::vector<int> counts(network.size());
  for (const Output& output : network.outputs()) ++counts[output.layer];
  for (int index = network.size() - 1; index >= 0; --index) {
    for (const int input : network[index].inputs) counts[input] += counts[index] > 0 ? 1 : 0;
  }
  return counts;
}

Network simplify(const Network& network, const SimplifyOptions& options) {
  // A ReLU is better spent on the quantiser after it than on the dense layer before.
  SimplifyOptions first = options;
  first.fuses_activations = false;
  Network result = simplified_once(options.fuses_activations ? network : with_rectifying_casts(network), first);
  return options.fuses_activations ? simplified_once(result, options) : result;
}

Network simplify_for(const Imported& imported, std::string_view precision, bool is_reloadable) {
  return simplify(imported.network, {.fuses_activations = precision != "model",
                                     .keeps_idle_scales = is_reloadable,
                                     .looks_for_grids = !is_reloadable || imported.is_quantised});
}

Network without_final_softmax(const Network& network) {
  // Only gathers, which move values about, may come between such a softmax and the host.
  std::vector<bool> is_final(network.size(), true);
  const std::vector<int> readers = live_reader_counts(network);
  for (int index = network.size() - 1; index >= 0; --index) {
    if (readers[index] == 0 || (is_final[index] && network[index].role == Role::Gather)) continue;
    for (const int input : network[index].inputs) is_final[input] = false;
  }
  Network made(network.name());
  bool has_dropped = false;
  for (int index = 0; index < network.size(); ++index) {
    const Layer& layer = network[index];
    const bool drops = layer.is_softmax() && is_final[index] && readers[index] > 0;
    made.add(layer.name, layer.inputs, drops ? shared_kind(layers::Activation({Function::Linear})) : layer.kind,
             layer.origins);
    has_dropped = has_dropped || drops;
  }
  if (!has_dropped) fail("--logits leaves out a final softmax, and this model has none");
  for (const Output& output : network.outputs()) made.output(output);
  return made;
}

}  // namespace headrace::network
