#include "network/import/keras_layer.hpp"

#include <algorithm>
#include <array>

#include "network/import/qkeras.hpp"
#include "network/import/refusals.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// Settings that any layer may have, and that do not change what a trained one computes.
constexpr std::string_view kHarmlessSettings =
    "name trainable dtype batch_input_shape batch_shape input_shape input_dim seed autocast dynamic kernel_range "
    "bias_range "
    "beta_range gamma_range depthwise_range quantization_config=null lora_rank=null|0 lora_alpha ";

constexpr std::array kComposedActivations{"softmax", "log_softmax", "selu",      "relu6", "hard_tanh", "swish",
                                          "silu",    "hard_swish",  "hard_silu", "mish",  "gelu"};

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

/// Empty for an activation that is an object, such as a quantiser or a layer.
std::string activation_name(const nlohmann::json& which) {
  if (which.is_null()) return "linear";
  if (which.is_string()) return which.get<std::string>();
  const bool is_function = which.is_object() && which.value("class_name", nlohmann::json()) == "function" &&
                           which.value("config", nlohmann::json()).is_string();
  const bool is_kerass =
      is_function && which.value("module", nlohmann::json()).dump().find("keras") != std::string::npos;
  return is_kerass ? which.at("config").get<std::string>() : "";
}

/// An activation that is one of Keras's layers.
const KerasOp* activation_layer(const nlohmann::json& which) {
  if (!which.is_object() || !which.value("config", nlohmann::json()).is_object()) return nullptr;
  const nlohmann::json type = which.value("class_name", nlohmann::json());
  const bool is_activation = type == "LeakyReLU" || type == "ReLU" || type == "ELU";
  return is_activation && keras_obstacles(type, which.at("config")).empty() ? keras_op(type) : nullptr;
}

void flatten_into(std::vector<int>& numbers, const nlohmann::json& given, const std::string& key) {
  const nlohmann::json& value = unwrapped(given);
  if (!value.is_array())
    return numbers.push_back(
        as_size(value.is_number() ? value.get<double>() : NAN, "'" + key + "'", -static_cast<int>(model_limits::axes)));
  for (const nlohmann::json& item : value) flatten_into(numbers, item, key);
}

}  // namespace

const nlohmann::json& unwrapped(const nlohmann::json& value) {
  if (!value.is_object() || !value.contains("class_name")) return value;
  if (value.contains("items")) return value.at("items");
  const bool is_wrapper = value.at("class_name") == "__tuple__" || value.at("class_name") == "__numpy__" ||
                          value.at("class_name") == "__tensor__";
  return !is_wrapper ? value : value.at("config").is_object() ? value.at("config").at("value") : value.at("config");
}

const Tensor& KerasLayer::x() const {
  if (inputs.size() != 1) fail("it takes one input, and is given {}", inputs.size());
  return inputs[0];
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

bool is_known_activation(const nlohmann::json& which) {
  const std::string name = activation_name(which);
  return plain_activation(name, false, false) || std::ranges::count(kComposedActivations, name) > 0 ||
         activation_layer(which) != nullptr;
}

std::vector<std::string> keras_obstacles(const std::string& type, const nlohmann::json& config) {
  const KerasOp* op = keras_op(type);
  if (op == nullptr)
    return {type == "Lambda" ? "this layer is code, which is never run" : "this layer is not supported"};
  std::vector<std::string> causes;
  for (const auto& item : config.items()) {
    const std::string& key = item.key();
    const nlohmann::json& value = unwrapped(item.value());
    if (key.ends_with("_initializer") || key.ends_with("_regularizer") || key.ends_with("_constraint")) continue;
    if (const auto cause = refuse_attribute(std::string(kHarmlessSettings) + op->attributes, key,
                                            value.is_string() ? value.get<std::string>() : value.dump())) {
      causes.push_back(*cause);
    } else if (key == "layer" || key == "backward_layer") {
      if (value.is_null()) continue;
      for (const std::string& inner : keras_obstacles(value.at("class_name"), value.at("config")))
        causes.push_back(fmt::format("its {}: {}", valid_text(value.at("class_name")), inner));
    } else if ((key.ends_with("activation") && !is_known_activation(value)) ||
               (key.ends_with("_quantizer") && !value.is_null())) {
      try {
        Quantiser::parse(value);
      } catch (const Error& error) {
        causes.push_back(fmt::format("attribute '{}': {}", key, error.what()));
      }
    }
  }
  return causes;
}

Tensor keras_activation(const KerasLayer& layer, const Tensor& x, const nlohmann::json& which) {
  const std::string name = activation_name(which);
  if (name == "linear") return x;
  if (name == "softmax") return layer.net.softmax(x, -1);
  if (name == "log_softmax") return layer.net.log_softmax(x, -1);
  if (const auto plain = plain_activation(name, layer.file.is_keras3, layer.type.starts_with('Q')))
    return layer.net.activate(x, *plain);
  if (const std::optional<Tensor> composed = layer.net.activate_by_name(x, name)) return *composed;
  const KerasOp* op = activation_layer(which);
  if (op == nullptr) return Quantiser::parse(which).apply(layer.net, x);
  KerasLayer inner{layer.net, layer.file, which.at("class_name"), which.at("config"), layer.place, layer.weights, {x}};
  return op->convert(inner).front();
}

Activation keras_gate(const KerasLayer& layer, const std::string& key, const std::string& otherwise) {
  const std::string name = layer.config.contains(key) ? activation_name(layer.setting(key)) : otherwise;
  const std::optional<Activation> plain = plain_activation(name, layer.file.is_keras3, false);
  if (!plain) fail("attribute '{}' is not an activation that an LSTM supports", key);
  return *plain;
}

}  // namespace headrace::network
