// Derives hls4ml's names and classes from a Keras layer's or an ONNX node's.
#include "network/precision/hls4ml_names.hpp"

#include <algorithm>
#include <cctype>
#include <sstream>

#include "network/layers/activation.hpp"
#include "network/layers/embedding.hpp"
#include "network/layers/prelu.hpp"
#include "network/layers/recurrence.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

bool starts_with_digit(const std::string& name) {
  return !name.empty() && std::isdigit(static_cast<unsigned char>(name[0])) != 0;
}

/// hls4ml reads PyTorch through torch.fx, which calls the module behind ONNX's "/body/body.0/Gemm" body_0, and the
/// function behind "/Relu_1" relu_1.
std::string torch_fx_name(const std::string& node) {
  std::vector<std::string> scopes;
  std::istringstream path(node.substr(1));
  for (std::string scope; std::getline(path, scope, '/');) {
    if (!scopes.empty() && scope.starts_with(scopes.back() + ".")) scopes.pop_back();
    scopes.push_back(scope);
  }
  if (scopes.size() > 1) scopes.pop_back();
  std::string name = join(scopes, "_");
  std::ranges::replace(name, '.', '_');
  return starts_with_digit(name) ? "_" + name : name;
}

std::string activation_class(const Layer& layer) {
  const Function function = layer.activation.function;
  return layer.as<layers::Prelu>() != nullptr                           ? "prelu"
         : function == Function::Softmax                                ? "softmax"
         : function == Function::HardSigmoid                            ? "hardactivation"
         : function == Function::LeakyRelu || function == Function::Elu ? "parametrizedactivation"
                                                                        : "activation";
}

bool is_activation_type(const std::string& type) {
  static const std::set<std::string> types{"activation", "qactivation", "relu",        "leakyrelu", "elu",
                                           "prelu",      "softmax",     "tanh",        "sigmoid",   "selu",
                                           "softplus",   "softsign",    "hardsigmoid", "clip",      "thresholdedrelu"};
  return types.contains(type);
}

/// hls4ml gives an ONNX node's settings to the layer that it makes of the node, so both classes reach it.
std::vector<std::string> classes_of(std::string type, const Layer& layer) {
  if (layer.is_input() && (type.empty() || type.starts_with("input"))) return {"input"};
  if (is_activation_type(type)) return {activation_class(layer)};
  const std::string axes = layer.image_width ? "2d" : "1d";
  if (type == "conv") return {"conv", (layer.role == Role::Channelwise ? "depthwiseconv" : "conv") + axes};
  if (type == "gemm" || type == "matmul") return {"matmul", "dense"};
  if (type == "batchnormalization") return {type, "batchnormonnx"};
  if (type.find("pool") != std::string::npos) {
    const std::string stem = type.starts_with("global") ? "globalpooling" : "pooling";
    if (type.ends_with("1d") || type.ends_with("2d")) return {stem + type.substr(type.size() - 2)};
    return {stem + "1d", stem + "2d"};
  }
  static const std::set<std::string> merges{"add", "subtract", "multiply", "average", "maximum", "minimum", "sub",
                                            "mul", "div",      "sum",      "mean",    "max",     "min"};
  if (merges.contains(type)) return {"merge"};
  if (type == "concat") return {"concatenate"};
  if (type.starts_with('q') && !type.starts_with("quant")) type.erase(0, 1);
  if (!type.empty()) return {type};
  // A built-in architecture has no file to give its types.
  return {layer.is_dense() ? "dense" : layer.as<layers::Activation>() != nullptr ? activation_class(layer) : ""};
}

Hls4mlLayer hls4ml_layer(const Origin& origin, const Layer& layer) {
  const std::string name = lower_case(origin.name);
  const std::string type = lower_case(origin.type);
  Hls4mlLayer own{{name}, classes_of(type, layer)};
  const auto also_without = [&](const std::string& suffix) {
    if (name.ends_with(suffix)) own.names.push_back(name.substr(0, name.size() - suffix.size()));
    return name.ends_with(suffix);
  };
  if (type.find("separable") != std::string::npos) {
    const bool is_first_half = also_without("_depthwise");
    if (is_first_half) own.result_keys = {"dw_output"};
    if (!is_first_half) own.names.push_back(name + "_pointwise");
    own.weight_keys = {is_first_half ? "depthwise" : "pointwise", "weight"};
  }
  // The sums of a recurrent layer's inputs are no result of hls4ml's.
  if (layer.is_dense() &&
      (type.ends_with("lstm") || type.ends_with("gru") || type.ends_with("rnn") || type == "bidirectional") &&
      also_without("_gates"))
    own.result_keys = {};
  if (layer.as<layers::Recurrence>() != nullptr) own.weight_keys = {"recurrent_weight"};
  if (layer.as<layers::Embedding>() != nullptr) own.weight_keys = {"embeddings", "weight"};

  if (name.starts_with('/')) own.names.push_back(torch_fx_name(name));
  if (starts_with_digit(name)) own.names.push_back((layer.is_input() ? "inputlayer" : own.classes[0]) + name);
  if (type == "gemm" || type == "matmul" || type == "conv") own.names.push_back(own.classes.back() + "_" + name);
  if (layer.is_input()) {
    std::ranges::replace(own.names.emplace_back(name), '.', '_');
    // The input that Keras 2 makes up for a Sequential.
    if (name.ends_with("_input")) own.names.emplace_back("input1");
  }
  for (const char* mark : {"_activation", "_quantized_", "_binary", "_ternary"}) {
    const std::size_t at = name.rfind(mark);
    if (type == "activation" && at != std::string::npos) own.quantised_layer = name.substr(0, at);
  }
  const Function function = layer.activation.function;
  own.keeps_type = is_activation_type(type) && (layer.is_dense() || layer.as<layers::Activation>() != nullptr) &&
                   (function == Function::Linear || function == Function::Relu);
  return own;
}

}  // namespace

bool Hls4mlLayer::is_named(const std::string& name) const {
  const auto is_its_quantiser = [&](const char* kind) { return name.starts_with(quantised_layer + kind); };
  return std::ranges::count(names, name) > 0 ||
         (!quantised_layer.empty() &&
          std::ranges::any_of(std::initializer_list<const char*>{"_quantized_", "_binary", "_ternary"},
                              is_its_quantiser));
}

std::vector<Hls4mlLayer> hls4ml_layers(const Layer& layer) {
  std::vector<Hls4mlLayer> layers;
  for (const Origin& origin : layer.origins.empty() ? std::vector<Origin>{{layer.name, ""}} : layer.origins) {
    layers.push_back(hls4ml_layer(origin, layer));
    // From Keras 2, hls4ml splits off a linear activation too.
    if (layer.is_dense() && !layers.back().result_keys.empty())
      layers.push_back({.names = {layers.back().names[0] + "_linear"}, .classes = {}, .keeps_type = true});
  }
  return layers;
}

}  // namespace headrace::network
