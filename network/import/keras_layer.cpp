// Reads a Keras layer's settings, applies its activations, and lists what is not supported about it.
#include "network/import/keras_layer.hpp"

#include <algorithm>
#include <array>

#include "datasets/names.hpp"
#include "network/import/einsum.hpp"
#include "network/import/hgq/hgq_layers.hpp"
#include "network/import/keras_masks.hpp"
#include "network/import/qkeras.hpp"
#include "network/import/refusals.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// Settings that any layer may have. Only `dtype` changes what a trained one computes, and
/// keras_types.cpp judges that.
constexpr std::string_view kCommonSettings =
    "name trainable dtype batch_input_shape batch_shape input_shape input_dim seed autocast dynamic kernel_range "
    "bias_range beta_range gamma_range depthwise_range quantization_config=null lora_rank=null|0 lora_alpha "
    "gptq_unpacked_column_size ";

constexpr std::array kComposedActivations{"softmax", "log_softmax", "selu",      "relu6", "hard_tanh", "swish",
                                          "silu",    "hard_swish",  "hard_silu", "mish",  "gelu",      "gelu_tanh"};

std::optional<Activation> plain_activation(const std::string& name, bool is_keras3, bool is_qkeras) {
  static const std::map<std::string, Activation> plain{{"linear", {}},
                                                       {"relu", {Function::Relu}},
                                                       {"tanh", {Function::Tanh}},
                                                       {"sigmoid", {Function::Sigmoid}},
                                                       {"elu", {Function::Elu, 1}},
                                                       {"softplus", {Function::Softplus}},
                                                       {"softsign", {Function::Softsign}},
                                                       {"exponential", {Function::Exp}},
                                                       {"leaky_relu", {Function::LeakyRelu, 0.2}},
                                                       {"smooth_sigmoid", {Function::HardSigmoid, 0.1875, 0.5}}};
  if (name == "hard_sigmoid")
    return Activation{Function::HardSigmoid, is_qkeras ? 0.5 : is_keras3 ? 1.0 / 6 : 0.2, 0.5};
  return plain.contains(name) ? std::optional(plain.at(name)) : std::nullopt;
}

bool is_function(const nlohmann::json& which) {
  return which.is_object() && which.value("class_name", nlohmann::json()) == "function" &&
         which.value("config", nlohmann::json()).is_string();
}

/// The name is empty for an activation that is an object, such as a quantiser or a layer.
std::string activation_name(const std::string& layer_class, const nlohmann::json& which) {
  if (which.is_null()) return "linear";
  if (which.is_string()) return which.get<std::string>();
  // QKeras looks a function up by its name alone.
  if (is_function(which) && layer_class.starts_with('Q')) return which.at("config").get<std::string>();
  if (!is_function(which) || !is_from_keras(which)) return "";
  // Unlike the activation of that name, keras.ops.gelu is by default the approximation with a tanh.
  const bool is_operation = which.at("module").get<std::string>().find(".ops") != std::string::npos;
  return is_operation && which.at("config") == "gelu" ? "gelu_tanh" : which.at("config").get<std::string>();
}

/// An activation that is one of Keras's layers.
const KerasOp* activation_layer(const nlohmann::json& which) {
  if (!which.is_object() || !which.value("config", nlohmann::json()).is_object()) return nullptr;
  const nlohmann::json type = which.value("class_name", nlohmann::json());
  const bool is_activation = type == "LeakyReLU" || type == "ReLU" || type == "ELU";
  return is_activation && keras_obstacles(which).empty() ? keras_op(which) : nullptr;
}

bool is_known_activation(const std::string& layer_class, const nlohmann::json& which) {
  const std::string name = activation_name(layer_class, which);
  return plain_activation(name, false, false) || std::ranges::count(kComposedActivations, name) > 0 ||
         activation_layer(which) != nullptr;
}

void flatten_into(std::vector<int>& numbers, const nlohmann::json& given, const std::string& key) {
  const nlohmann::json& value = unwrapped(given);
  if (!value.is_array())
    return numbers.push_back(
        as_size(value.is_number() ? value.get<double>() : NAN, "'" + key + "'", -static_cast<int>(model_limits::axes)));
  for (const nlohmann::json& item : value) flatten_into(numbers, item, key);
}

/// A wrapper's obstacles that lie in the layer that it wraps.
std::vector<std::string> wrapped_obstacles(const std::string& wrapper, const nlohmann::json& entry) {
  const std::string type = origin_of(entry).type;
  const bool works_on_last_axis = type.ends_with("Dense") || type.ends_with("Activation") || type == "Dropout" ||
                                  type == "LeakyReLU" || type == "ReLU";
  if (wrapper == "TimeDistributed" && !works_on_last_axis)
    return {fmt::format("it can distribute a dense layer or an activation, and not a {}", valid_text(type))};
  if (wrapper.ends_with("Bidirectional") &&
      (!is_recurrent_class(type) || type.ends_with("Bidirectional") || is_hgq(entry)))
    return {fmt::format("only an LSTM, a GRU or a SimpleRNN of Keras or QKeras can be bidirectional, and not a {}",
                        valid_text(type))};
  std::vector<std::string> causes = keras_obstacles(entry);
  for (std::string& cause : causes) cause = fmt::format("its {}: {}", valid_text(type), cause);
  return causes;
}

bool is_hgq_quantiser(const std::string& key) {
  return key.ends_with("q_conf") || key == "iq_confs" || key == "config";
}

/// Fails if a setting that the layer knows has a value that is not supported.
void check_setting(const std::string& type, const std::string& key, const nlohmann::json& value) {
  if (key == "dtype") {
    check_layer_dtype(type, KerasDtype(value));
  } else if (key == "axis") {
    const bool has_zero = value.is_array() ? std::count(value.begin(), value.end(), 0) > 0 : value == 0;
    if (has_zero) fail("{}", kMixesEvents);
  } else if (key.ends_with("activation") && is_recurrent_class(type) && !type.starts_with('Q')) {
    if (!plain_activation(activation_name(type, value), false, false))
      fail("a recurrent layer does not support this activation");
  } else if (key.ends_with("activation") && !is_known_activation(type, value)) {
    if (is_function(value) && activation_name(type, value).empty())
      fail("the function {} is not one of Keras's activations, and code is never run",
           datasets::quoted_excerpt(value.at("config").get<std::string>()));
    Quantiser::parse(is_function(value) ? value.at("config") : value).check_suits_activations();
  } else if (key.ends_with("_quantizer") && !value.is_null()) {
    Quantiser::parse(value);
  } else if (is_hgq_quantiser(key) && !value.is_null()) {
    for (const nlohmann::json& config : value.is_array() ? value : nlohmann::json::array({value}))
      HgqQuantiser::check(config);
  }
}

/// A class of the user's may have the name of one of Keras's. QKeras's and the pruning wrapper are from elsewhere.
bool is_users_class(const nlohmann::json& entry, const std::string& type) {
  if (type.starts_with('Q') || type == "PruneLowMagnitude") return false;
  return entry.at("class_name") != type || (entry.contains("module") && !is_from_keras(entry));
}

}  // namespace

const Tensor& KerasLayer::x() const {
  if (inputs.size() != 1) fail("it takes one input, and is given {}", inputs.size());
  return inputs[0];
}

std::optional<KerasValue> KerasLayer::argument(const std::string& name) const {
  const auto found = arguments.tensors.find(name);
  return found == arguments.tensors.end() ? std::nullopt : std::optional(found->second.front());
}

std::optional<Tensor> KerasLayer::mask() const {
  const std::optional<KerasValue> given = argument("mask");
  return given ? as_condition(net, *given) : masks.at(0);
}

KerasArguments KerasArguments::take(const KerasCall& call, const std::vector<std::string>& names,
                                    std::vector<KerasValue>& values) {
  KerasArguments made;
  std::vector<KerasValue> inputs;
  auto next = values.begin();
  const auto sort_out = [&](const std::string& name, const nlohmann::json& given) {
    const auto end = next + std::ssize(references_in(given));
    const bool is_argument = std::ranges::count(names, name) > 0;
    if (is_argument && next == end) made.constants[name] = given;
    for (; next != end; ++next) (is_argument ? made.tensors[name] : inputs).push_back(*next);
  };
  for (std::size_t i = 0; i < call.positional.size(); ++i)
    sort_out(i == 0 || i > names.size() ? "" : names[i - 1], call.positional[i]);
  for (const auto& item : call.named.items()) sort_out(item.key(), item.value());
  // A Sequential model's layers have no call of their own.
  inputs.insert(inputs.end(), next, values.end());
  values = std::move(inputs);
  return made;
}

const KerasOp* keras_op(const nlohmann::json& entry) {
  const KerasOps& ops = is_hgq(entry) ? hgq_ops() : keras_ops();
  const auto found = ops.find(origin_of(entry).type);
  return found == ops.end() ? nullptr : &found->second;
}

const nlohmann::json& KerasLayer::setting(const std::string& key) const {
  static const nlohmann::json missing;
  return config.contains(key) ? unwrapped(config.at(key)) : missing;
}

double KerasLayer::number(const std::string& key, double otherwise) const {
  const nlohmann::json& value = setting(key);
  if (value.is_boolean()) return value.get<bool>() ? 1 : 0;
  if (!value.is_null() && !value.is_number()) fail("'{}' must be a number", key);
  return value.is_null() ? otherwise : value.get<double>();
}

std::string KerasLayer::text(const std::string& key, const std::string& otherwise) const {
  if (!setting(key).is_null() && !setting(key).is_string()) fail("'{}' must be text", key);
  return setting(key).is_null() ? otherwise : setting(key).get<std::string>();
}

std::vector<int> KerasLayer::integers(const std::string& key, std::size_t count, int otherwise) const {
  std::vector<int> numbers;
  if (setting(key).is_null()) numbers.assign(count, otherwise);
  if (!setting(key).is_null()) flatten_into(numbers, setting(key), key);
  if (setting(key).is_number()) numbers.resize(std::max<std::size_t>(count, 1), numbers[0]);
  if (count > 0 && numbers.size() != count) fail("'{}' must have {} numbers", key, count);
  return numbers;
}

std::vector<std::string> keras_obstacles(const nlohmann::json& entry) {
  const std::string type = origin_of(entry).type;
  if (type == "Lambda") return {"this layer is code, which is never run; write it with Keras's layers and operators"};
  const KerasOp* op = keras_op(entry);
  if (op == nullptr) return {"this layer is not supported"};
  if (is_users_class(entry, type)) return {"its class is not Keras's own, and its code is never run"};
  std::vector<std::string> causes;
  for (const auto& item : entry.at("config").items()) {
    const std::string& key = item.key();
    const nlohmann::json& value = unwrapped(item.value());
    if (key.ends_with("_initializer") || key.ends_with("_regularizer") || key.ends_with("_constraint")) continue;
    const std::string quantiser = is_hgq(entry) && is_hgq_quantiser(key) ? " " + key : "";
    if (const auto cause = refuse_attribute(std::string(kCommonSettings) + op->attributes + quantiser, key,
                                            value.is_string() ? value.get<std::string>() : value.dump())) {
      causes.push_back(*cause);
    } else if ((key == "layer" || key == "backward_layer") && !value.is_null()) {
      std::ranges::move(wrapped_obstacles(type, value), std::back_inserter(causes));
    } else {
      try {
        check_setting(type, key, value);
      } catch (const Error& error) {
        causes.push_back(fmt::format("attribute '{}': {}", key, error.what()));
      }
    }
  }
  return causes;
}

std::vector<int> axes_within_event(std::vector<int> axes, int rank) {
  for (int& axis : axes) {
    if (axis < -rank || axis >= rank) fail("a tensor of {} axes has no axis {}", rank, axis);
    if (axis < 0) axis += rank;
    if (axis == 0) fail("{}", kMixesEvents);
  }
  std::ranges::sort(axes);
  if (std::ranges::adjacent_find(axes) != axes.end()) fail("it names an axis twice");
  return axes;
}

const Tensor& same_for_all_events(const Tensor& constant, const Tensor& x) {
  if (constant.rank() > x.rank() || (constant.rank() == x.rank() && constant.shape[0] != 1)) {
    fail("its constant of shape {} reaches the batch axis, so an event's place in the batch would matter",
         shape_text(constant.shape));
  }
  return constant;
}

Tensor keras_softmax(NetBuilder& net, const Tensor& x, const std::vector<int>& axes) {
  return net.softmax(x, axes_within_event(axes, x.rank()));
}

Tensor keras_activation(const KerasLayer& layer, const Tensor& x, const nlohmann::json& which) {
  const std::string name = activation_name(layer.type, which);
  if (name == "linear") return x;
  if (name == "softmax") return keras_softmax(layer.net, x, {-1});
  if (name == "log_softmax") return layer.net.log_softmax(x, axes_within_event({-1}, x.rank()).front());
  if (const auto plain = plain_keras_activation(layer, which)) return layer.net.activate(x, *plain);
  if (const std::optional<Tensor> composed = layer.net.activate_by_name(x, name)) return *composed;
  const KerasOp* op = activation_layer(which);
  if (op == nullptr) return Quantiser::parse(is_function(which) ? which.at("config") : which).apply(layer.net, x);
  KerasLayer inner{layer.net, layer.file, which.at("class_name"), which.at("config"), layer.place, layer.weights, {x}};
  return op->convert(inner).front();
}

std::optional<Activation> plain_keras_activation(const KerasLayer& layer, const nlohmann::json& which) {
  return plain_activation(activation_name(layer.type, which), layer.file.is_keras3,
                          layer.type.starts_with('Q') && !layer.file.is_keras3);
}

std::vector<Tensor> activated(const KerasLayer& layer, const Tensor& y) {
  const nlohmann::json& which = layer.setting("activation");
  layer.net.begin(
      {layer.net.origin().name + "_" + (which.is_string() ? which.get<std::string>().substr(0, 20) : "activation"),
       "Activation"});
  return {keras_activation(layer, y, which)};
}

Tensor quantised_by(const KerasLayer& layer, const std::string& role, const Tensor& values) {
  if (layer.quantise_weights) return layer.quantise_weights(role, values);
  const nlohmann::json& which = layer.setting(role + "_quantizer");
  if (which.is_null() || values.size() == 0) return values;
  layer.net.note_quantiser();
  return Quantiser::parse(which).apply_to_weights(
      layer.net, values, role != "bias" && role != "beta" && role != "mean" && role != "average");
}

Tensor keras_einsum(NetBuilder& net, const std::string& equation, const std::vector<Tensor>& operands) {
  std::vector<int> ranks(operands.size());
  std::ranges::transform(operands, ranks.begin(), &Tensor::rank);
  const Einsum parsed(equation, ranks);
  for (std::size_t i = 0; i < operands.size(); ++i) {
    const std::size_t batch = parsed.kept == 0 ? 1 : parsed.operands[i].find(parsed.labels[0]);
    if (batch != (operands[i].is_constant() ? std::string::npos : 0)) fail("{}", kMixesEvents);
  }
  return net.einsum(equation, operands);
}

}  // namespace headrace::network
