// Builds, compares and prints networks.
#include "network/ir/network.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

bool holds(const Shape& shape, int values) {
  double product = 1;
  for (const int extent : shape) product *= std::max(extent, 0);
  return product == values;
}

}  // namespace

int Network::add(std::string name, std::vector<int> inputs, KindPointer kind, std::vector<Origin> origins) {
  if (std::ranges::count(layers_, name, &Layer::name) > 0) fail("two layers are named '{}'", name);
  Sources sources;
  for (const int from : inputs) sources.push_back(&source(name, from));
  LayerTraits traits;
  try {
    traits = kind->traits(sources);
  } catch (const Error& error) {
    fail("layer '{}': {}", name, error.what());
  }
  if (traits.rows < 1 || traits.columns < 1 || 1LL * traits.rows * traits.columns > kMostLayerValues)
    fail("layer '{}' has {} x {} values; the limits are 1 and {}", name, traits.rows, traits.columns, kMostLayerValues);
  Layer layer{std::move(traits), std::move(name),    std::move(inputs),
              std::move(kind),   std::move(origins), sources.empty() ? 0 : sources.front()->columns};
  if (!holds(layer.shape(), layer.values())) fail("layer '{}': its shape does not hold its values", layer.name);
  if (layer.is_input()) inputs_.push_back(size());
  layers_.push_back(std::move(layer));
  return size() - 1;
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
  while (layers_[layer].role == Role::Gather) layer = layers_[layer].inputs.front();
  return layer;
}

std::string Network::unused_name(const std::string& wanted) const {
  std::string name = wanted;
  for (int number = 2; std::ranges::count(layers_, name, &Layer::name) > 0; ++number)
    name = fmt::format("{}.{}", wanted, number);
  return name;
}

void Network::set_weights(int layer, const std::vector<float>& weights) {
  layers_[layer].kind = layers_[layer].kind->with_weights(weights);
}

bool Network::operator==(const Network& other) const {
  return outputs_ == other.outputs_ && std::ranges::equal(layers_, other.layers_, [](const Layer& a, const Layer& b) {
           return a.name == b.name && a.inputs == b.inputs && record_of(a) == record_of(b);
         });
}

std::string network_text(const Network& network) {
  std::string text;
  for (int index = 0; index < network.size(); ++index) {
    const Layer& layer = network[index];
    text += fmt::format("%{} {}: {} x {} = {}", index, comment_text(layer.name), layer.rows, layer.columns,
                        layer.kind->name());
    for (const int input : layer.inputs) text += fmt::format(" %{}", input);
    std::vector<std::string> details{layer.kind->details()};
    if (layer.activation.function != Function::Linear) details.emplace_back(function_name(layer.activation.function));
    std::erase(details, "");
    text += details.empty() ? "\n" : " (" + join(details, ", ") + ")\n";
  }
  for (const Output& output : network.outputs())
    text +=
        fmt::format("output {}: [{}] = %{}\n", comment_text(output.name), fmt::join(output.shape, ", "), output.layer);
  return text;
}

const Layer& Network::source(const std::string& reader, int from) const {
  if (from < 0 || from >= size()) fail("'{}' reads layer {}, which does not come before it", reader, from);
  return layers_[from];
}

}  // namespace headrace::network
