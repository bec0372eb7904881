#include "network/network.hpp"

#include <algorithm>
#include <cmath>

#include "support/fail.hpp"

namespace headrace::network {
namespace {

constexpr long long kMostLayerValues = 1 << 24;

bool all_finite(const std::vector<float>& values) {
  return std::ranges::all_of(values, [](float value) { return std::isfinite(value); });
}

}  // namespace

int Network::input(const std::string& name, int rows, int columns) {
  inputs_.push_back(add({.kind = Kind::Input, .name = name, .rows = rows, .columns = columns}));
  return inputs_.back();
}

int Network::dense(const std::string& name, int from, std::vector<float> weights, std::vector<float> bias,
                   const Activation& activation) {
  const Layer& x = source(name, from);
  if (weights.size() != x.columns * bias.size()) {
    fail("layer '{}': {} weights do not join the {} columns of '{}' to {} filters", name, weights.size(), x.columns,
         x.name, bias.size());
  }
  if (!all_finite(weights) || !all_finite(bias)) fail("layer '{}': a weight or a bias is NaN or infinite", name);
  if (activation.function == Function::Softmax) fail("layer '{}': softmax must be a layer of its own", name);
  const int filters = static_cast<int>(bias.size());
  return add({Kind::Dense, name, {from}, x.rows, filters, std::move(weights), std::move(bias), activation});
}

int Network::activation(const std::string& name, int from, const Activation& activation) {
  const Layer& x = source(name, from);
  return add({Kind::Activation, name, {from}, x.rows, x.columns, {}, {}, activation});
}

int Network::flatten(const std::string& name, int from) {
  return add({Kind::Flatten, name, {from}, 1, source(name, from).values()});
}

int Network::concatenate(const std::string& name, const std::vector<int>& from) {
  if (from.empty()) fail("layer '{}' has nothing to join", name);
  const Layer& first = source(name, from.front());
  long long columns = 0;
  for (const int index : from) {
    const Layer& part = source(name, index);
    if (part.rows != first.rows) {
      fail("layer '{}': '{}' has {} rows, but '{}' has {}", name, first.name, first.rows, part.name, part.rows);
    }
    columns = std::min(columns + part.columns, kMostLayerValues + 1);
  }
  return add({Kind::Concatenate, name, from, first.rows, static_cast<int>(columns)});
}

void Network::output(int layer) {
  const Layer& source_layer = source("output", layer);
  if (std::ranges::count(outputs_, layer) > 0) fail("layer '{}' is an output twice", source_layer.name);
  outputs_.push_back(layer);
}

long long Network::products_per_event() const {
  long long products = 0;
  for (const Layer& layer : layers_) products += layer.rows * std::ssize(layer.weights);
  return products;
}

const Layer& Network::source(const std::string& reader, int from) const {
  if (from < 0 || from >= size()) fail("'{}' reads layer {}, which does not come before it", reader, from);
  return layers_[from];
}

int Network::add(Layer layer) {
  if (layer.rows < 1 || layer.columns < 1 || 1LL * layer.rows * layer.columns > kMostLayerValues) {
    fail("layer '{}' has {} x {} values; the limits are 1 and {}", layer.name, layer.rows, layer.columns,
         kMostLayerValues);
  }
  if (std::ranges::count(layers_, layer.name, &Layer::name) > 0) fail("two layers are named '{}'", layer.name);
  layers_.push_back(std::move(layer));
  return size() - 1;
}

}  // namespace headrace::network
