// One call of a Keras layer as its converter sees it, and the table of converters.
#pragma once

#include "network/import/keras_entry.hpp"
#include "network/import/keras_file.hpp"
#include "network/import/keras_types.hpp"

namespace headrace::network {

/// The arguments of a call after its inputs, by name.
struct KerasArguments {
  std::map<std::string, std::vector<KerasValue>> tensors;
  nlohmann::json constants = nlohmann::json::object();

  /// Takes those of these names out of `values`, which are all that the call refers to.
  static KerasArguments take(const KerasCall& call, const std::vector<std::string>& names,
                             std::vector<KerasValue>& values);
};

/// One call of a Keras layer.
struct KerasLayer {
  NetBuilder& net;
  const KerasFile& file;
  std::string type;
  const nlohmann::json& config;
  WeightPlace place;
  LayerWeights weights;
  std::vector<Tensor> inputs;
  /// One for each input.
  std::vector<std::optional<Tensor>> masks = std::vector<std::optional<Tensor>>(inputs.size());
  KerasArguments arguments = {};
  /// If it is set, it quantises the "kernel" and the "bias" in place of QKeras's quantisers.
  std::function<Tensor(const std::string& role, const Tensor&)> quantise_weights = {};

  const Tensor& x() const;
  /// A tensor that the call gives under this name.
  std::optional<KerasValue> argument(const std::string& name) const;
  /// The mask that the call gives, or else that of the first input, as 0 and 1.
  std::optional<Tensor> mask() const;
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
  using Converter = std::function<std::vector<Tensor>(KerasLayer&)>;

  /// The settings that it understands, as refuse_attribute() takes them.
  std::string attributes;
  Converter convert;
  /// The arguments that its call may have after its inputs. The first two may also be given in this order.
  std::vector<std::string> arguments = {};
};
using KerasOps = std::map<std::string, KerasOp>;

/// Keras's and QKeras's layers, by class.
const KerasOps& keras_ops();
void add_recurrent_layers(KerasOps& ops);
void add_product_layers(KerasOps& ops);
bool is_recurrent_class(const std::string& type);

/// The converter for a layer's entry; null if its class is not supported.
const KerasOp* keras_op(const nlohmann::json& entry);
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
/// The activation `which`, if it is one function of the kernel library.
std::optional<Activation> plain_keras_activation(const KerasLayer& layer, const nlohmann::json& which);
/// Applies the layer's activation, under the name that hls4ml gives one that it splits off.
std::vector<Tensor> activated(const KerasLayer& layer, const Tensor& y);
/// A layer quantises its kernels, gammas and variances with a scale that is automatic unless one is given.
Tensor quantised_by(const KerasLayer& layer, const std::string& role, const Tensor& values);
/// The windows of a convolution or a pool over an image with its channels last.
std::vector<Window> keras_windows(const KerasLayer& layer, const Tensor& image, const std::string& size_key);
/// Refuses an equation that mixes events.
Tensor keras_einsum(NetBuilder& net, const std::string& equation, const std::vector<Tensor>& operands);

}  // namespace headrace::network
