// One call of a Keras layer as its converter sees it, and the table of converters.
#pragma once

#include "network/import/keras_entry.hpp"
#include "network/import/keras_file.hpp"
#include "network/import/net_builder.hpp"

namespace headrace::network {

/// One call of a Keras layer.
struct KerasLayer {
  NetBuilder& net;
  const KerasFile& file;
  std::string type;
  const nlohmann::json& config;
  WeightPlace place;
  LayerWeights weights;
  std::vector<Tensor> inputs;

  const Tensor& x() const;
  /// A value of the layer's configuration; null if it is missing.
  const nlohmann::json& setting(const std::string& key) const;
  /// Python's booleans count as numbers.
  double number(const std::string& key, double otherwise) const;
  bool flag(const std::string& key, bool otherwise) const { return number(key, otherwise ? 1 : 0) != 0; }
  std::string text(const std::string& key, const std::string& otherwise) const;
  /// A list, nested or not, or one number `count` times over.
  std::vector<int> integers(const std::string& key, std::size_t count, int otherwise) const;
  bool has_channels_first() const { return text("data_format", "channels_last") == "channels_first"; }
};

struct KerasOp {
  /// The settings that it understands, as refuse_attribute() takes them.
  std::string attributes;
  std::function<std::vector<Tensor>(KerasLayer&)> convert;
};

/// The converter for a class of layer; null if the class is not supported.
const KerasOp* keras_op(const std::string& type);
/// All that is not supported about a layer's entry, found without its inputs.
std::vector<std::string> keras_obstacles(const nlohmann::json& entry);

constexpr const char* kMixesEvents = "it works along the batch axis, and so mixes events";
/// Counts negative axes from the end, and refuses the batch axis. They come back in rising order.
std::vector<int> axes_within_event(std::vector<int> axes, int rank);
/// Refuses a constant that would broadcast along the batch axis of `x`, or add axes before it.
const Tensor& same_for_all_events(const Tensor& constant, const Tensor& x);
/// One softmax over all these axes together.
Tensor keras_softmax(NetBuilder& net, const Tensor& x, const std::vector<int>& axes);

/// Applies the activation `which`: a name, a layer or a QKeras quantiser.
Tensor keras_activation(const KerasLayer& layer, const Tensor& x, const nlohmann::json& which);
Activation keras_gate(const KerasLayer& layer, const std::string& key, const std::string& otherwise);

}  // namespace headrace::network
