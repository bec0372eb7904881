#include "network/ir/network.hpp"

#include <algorithm>
#include <cmath>

#include "support/fail.hpp"

namespace headrace::network {
namespace {

bool all_finite(const std::vector<float>& values) {
  return std::ranges::all_of(values, [](float value) { return std::isfinite(value); });
}

bool holds(const Shape& shape, int values) {
  double product = 1;
  for (const int extent : shape) product *= std::max(extent, 0);
  return product == values;
}

bool are_numbers_for(const std::vector<float>& numbers, const Layer& layer) {
  return numbers.size() == 1 || std::ssize(numbers) == layer.columns || std::ssize(numbers) == layer.values();
}

/// Whether a layer's arrays and size suit each other and its first input.
bool is_well_formed(const Layer& layer, const Layer& x) {
  const bool same_size = layer.rows == x.rows && layer.columns == x.columns;
  const auto weights = std::ssize(layer.weights);
  const auto biases = std::ssize(layer.bias);
  const kernels::Levels& levels = layer.levels;
  if (layer.kind != Kind::Gather && layer.rows != x.rows) return false;
  switch (layer.kind) {
    case Kind::Input: return false;
    case Kind::Dense:
      return layer.groups > 0 && x.columns % layer.groups == 0 && layer.columns % layer.groups == 0 &&
             biases == layer.columns && weights == 1LL * layer.taps() * layer.columns;
    case Kind::Activation:
    case Kind::Combine: return same_size;
    case Kind::Gather:
      return (layer.sources.empty() ? x.values() : std::ssize(layer.sources)) == layer.values() &&
             std::ranges::all_of(layer.sources, [&](int source) { return source >= -1 && source < x.values(); });
    case Kind::Concatenate: return true;
    case Kind::Scale:
      return same_size && are_numbers_for(layer.weights, layer) && are_numbers_for(layer.bias, layer) &&
             (layer.divisors.empty() || are_numbers_for(layer.divisors, layer));
    case Kind::Prelu: return same_size && are_numbers_for(layer.weights, layer);
    case Kind::Quantise:
      return same_size && are_numbers_for(layer.weights, layer) && are_numbers_for(layer.bias, layer) &&
             std::ranges::min(layer.weights) > 0 && levels.low <= levels.high && levels.low >= -0x1p40 &&
             levels.high <= 0x1p40;
    case Kind::Threshold:
      return same_size && biases > 1 && (weights == biases - 1 || weights == (biases - 1) * layer.columns);
    case Kind::Pool:
      return x.columns % layer.columns == 0 && (layer.operation == Operation::Add || layer.operation == Operation::Max);
    case Kind::Embedding: return x.columns == 1 && weights > 0 && weights % layer.columns == 0;
    case Kind::Lstm:
      return x.columns == 4 * layer.columns && weights == 1LL * x.columns * layer.columns && layer.gates.size() == 3;
    case Kind::ArgMax: return layer.columns == 1;
  }
  return false;
}

void check_inputs(const Layer& layer, const std::vector<Layer>& earlier) {
  const Layer& first = earlier[layer.inputs.front()];
  long long columns = 0;
  for (const int index : layer.inputs) {
    const Layer& part = earlier[index];
    if (part.rows != first.rows) {
      fail("layer '{}': '{}' has {} rows, but '{}' has {}", layer.name, first.name, first.rows, part.name, part.rows);
    }
    columns += part.columns;
  }
  const bool inputs_fit = layer.kind == Kind::Concatenate ? columns == layer.columns
                          : layer.kind == Kind::Combine   ? layer.inputs.size() == 2 && columns == 2 * layer.columns
                                                          : layer.inputs.size() == 1;
  if (inputs_fit && is_well_formed(layer, first)) return;
  if (layer.kind == Kind::Dense) {
    fail("layer '{}': {} weights do not join the {} columns of '{}' to {} filters", layer.name, layer.weights.size(),
         first.columns, first.name, layer.columns);
  }
  fail("layer '{}': its size or its numbers do not suit '{}'", layer.name, first.name);
}

}  // namespace

int Layer::taps() const {
  return kind == Kind::Dense  ? input_columns / groups
         : kind == Kind::Pool ? input_columns / columns
         : kind == Kind::Lstm ? columns
                              : 1;
}

long long Layer::products() const { return kind == Kind::Dense || kind == Kind::Lstm ? rows * std::ssize(weights) : 0; }

bool Layer::is_elementwise() const {
  return (kind == Kind::Activation && !needs_whole_rows()) || kind == Kind::Scale || kind == Kind::Prelu ||
         kind == Kind::Quantise || kind == Kind::Threshold;
}

int Network::add(Layer layer) {
  if (layer.rows < 1 || layer.columns < 1 || 1LL * layer.rows * layer.columns > kMostLayerValues) {
    fail("layer '{}' has {} x {} values; the limits are 1 and {}", layer.name, layer.rows, layer.columns,
         kMostLayerValues);
  }
  if (std::ranges::count(layers_, layer.name, &Layer::name) > 0) fail("two layers are named '{}'", layer.name);
  if (!all_finite(layer.weights) || !all_finite(layer.bias))
    fail("layer '{}': a weight or a bias is NaN or infinite", layer.name);
  if (layer.is_softmax() && layer.kind != Kind::Activation)
    fail("layer '{}': softmax must be a layer of its own", layer.name);
  if (!holds(layer.shape(), layer.values())) fail("layer '{}': its shape does not hold its values", layer.name);
  for (const int from : layer.inputs) layer.input_columns = source(layer.name, from).columns;
  if (layer.kind == Kind::Input && layer.inputs.empty()) {
    inputs_.push_back(size());
  } else if (layer.inputs.empty()) {
    fail("layer '{}' has no input", layer.name);
  } else {
    check_inputs(layer, layers_);
  }
  layers_.push_back(std::move(layer));
  return size() - 1;
}

int Network::input(const std::string& name, int rows, int columns) {
  return add({Kind::Input, name, {}, rows, columns});
}

int Network::dense(const std::string& name, int from, std::vector<float> weights, std::vector<float> bias,
                   const Activation& activation) {
  const int filters = static_cast<int>(bias.size());
  return add(
      {Kind::Dense, name, {from}, source(name, from).rows, filters, std::move(weights), std::move(bias), activation});
}

int Network::activation(const std::string& name, int from, const Activation& activation) {
  const Layer& x = source(name, from);
  return add({Kind::Activation, name, {from}, x.rows, x.columns, {}, {}, activation});
}

int Network::flatten(const std::string& name, int from) {
  return add({Kind::Gather, name, {from}, 1, source(name, from).values()});
}

int Network::concatenate(const std::string& name, const std::vector<int>& from) {
  if (from.empty()) fail("layer '{}' has nothing to join", name);
  long long columns = 0;
  for (const int index : from) columns = std::min(columns + source(name, index).columns, kMostLayerValues + 1);
  return add({Kind::Concatenate, name, from, layers_[from.front()].rows, static_cast<int>(columns)});
}

void Network::output(int layer) { output({layer, source("output", layer).name, source("output", layer).shape()}); }

void Network::output(Output output) {
  if (!holds(output.shape, source(output.name, output.layer).values()))
    fail("output '{}': its shape does not hold its values", output.name);
  if (std::ranges::count(outputs_, output.name, &Output::name) > 0) fail("'{}' is an output twice", output.name);
  outputs_.push_back(std::move(output));
}

long long Network::products_per_event() const {
  long long products = 0;
  for (const Layer& layer : layers_) products += layer.products();
  return products;
}

std::vector<std::vector<int>> Network::readers() const {
  std::vector<std::vector<int>> readers(size());
  for (int index = 0; index < size(); ++index) {
    for (const int input : layers_[index].inputs) readers[input].push_back(index);
  }
  for (const Output& output : outputs_) readers[output.layer].push_back(kHostReader);
  return readers;
}

int Network::behind_gathers(int layer) const {
  while (layers_[layer].kind == Kind::Gather) layer = layers_[layer].inputs.front();
  return layer;
}

std::string Network::unused_name(const std::string& wanted) const {
  std::string name = wanted;
  for (int number = 2; std::ranges::count(layers_, name, &Layer::name) > 0; ++number)
    name = fmt::format("{}.{}", wanted, number);
  return name;
}

const Layer& Network::source(const std::string& reader, int from) const {
  if (from < 0 || from >= size()) fail("'{}' reads layer {}, which does not come before it", reader, from);
  return layers_[from];
}

}  // namespace headrace::network
