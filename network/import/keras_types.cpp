// Keras's rules for promoting and casting element types, and the checks that follow from them.
#include "network/import/keras_types.hpp"

#include <algorithm>
#include <array>

#include "datasets/names.hpp"
#include "network/import/keras_entry.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;

constexpr std::array kKerasDtypeNames{"float32",        "float64", "float16", "bfloat16", "mixed_float16",
                                      "mixed_bfloat16", "int8",    "int16",   "int32",    "int64",
                                      "uint8",          "uint16",  "uint32",  "uint64",   "bool"};
constexpr const char* kCastFirst = "cast its input to float32 first";

/// Whether each of the layer's results is one of its inputs' values, or zero.
bool only_selects(const std::string& layer_class) {
  constexpr std::array kStarts{"Flatten",  "Reshape",    "Permute",     "RepeatVector", "ZeroPadding",
                               "Cropping", "UpSampling", "Concatenate", "Maximum",      "Minimum",
                               "MaxPool",  "GlobalMax",  "Identity",    "Gaussian",     "ActivityRegularization"};
  return layer_class.find("Dropout") != std::string::npos ||
         std::ranges::any_of(kStarts, [&](const char* start) { return layer_class.starts_with(start); });
}

bool adds_or_multiplies(const std::string& layer_class) {
  return layer_class == "Add" || layer_class == "Subtract" || layer_class == "Multiply";
}

const json& innermost_layer(const json& entry) {
  return entry.contains("/config/layer/config"_json_pointer) ? innermost_layer(entry.at("config").at("layer")) : entry;
}

}  // namespace

KerasDtype::KerasDtype(const json& dtype) {
  if (dtype.is_null()) return;
  const json& policy = dtype.is_object() ? dtype.at("config") : dtype;
  if (policy.contains("mode")) fail("Keras's own quantisation is not supported; save the model before quantize()");
  name_ = (policy.is_object() ? policy.at("name") : policy).get<std::string>();
  // Keras 2's policy of following the inputs.
  if (name_ == "_infer") name_ = "float32";
  if (std::ranges::count(kKerasDtypeNames, name_) == 0)
    fail("type {} is not supported", datasets::quoted_excerpt(name_));
}

std::vector<Tensor> tensors_of(const std::vector<KerasValue>& values) {
  std::vector<Tensor> tensors(values.size());
  std::ranges::transform(values, tensors.begin(), &KerasValue::tensor);
  return tensors;
}

KerasDtype common_type(const std::vector<KerasValue>& values) {
  if (std::ranges::any_of(values, [](const KerasValue& value) { return !value.type.is_whole(); })) return {};
  KerasDtype common = values.at(0).type;
  for (const KerasValue& value : values) {
    if (common.wraps() && value.type.wraps() && common.name() != value.type.name())
      fail("it mixes {} and {}; cast them to one type first", common.name(), value.type.name());
    if (common.wraps()) common = value.type;
  }
  return common;
}

void check_arithmetic(const KerasDtype& type) {
  if (type.wraps()) fail("it computes in {}, whose overflow is not supported; {}", type.name(), kCastFirst);
}

void check_mean(const KerasDtype& type, bool is_keras3) {
  if (type.is_whole() && !is_keras3) fail("a mean that is rounded to {} is not supported; {}", type.name(), kCastFirst);
}

Tensor keras_cast(NetBuilder& net, const KerasValue& x, const KerasDtype& type) {
  if (!type.is_whole() || type.name() == x.type.name() || x.type.name() == "bool") return x.tensor;
  if (type.wraps()) fail("a cast from {} to {} is not supported; cast to int32", x.type.name(), type.name());
  return x.type.is_whole() ? x.tensor : net.truncate(x.tensor);
}

void check_layer_dtype(const std::string& layer_class, const KerasDtype& dtype) {
  // Early versions of Keras give an Embedding the type of its input.
  if (dtype.is_whole() && !only_selects(layer_class) && !adds_or_multiplies(layer_class) && layer_class != "Embedding")
    fail("this layer is not supported in {}; give it float32", dtype.name());
}

KerasDtype layer_dtype(const json& entry) {
  return KerasDtype(innermost_layer(entry).at("config").value("dtype", json()));
}

KerasDtype layer_result_type(const json& entry, const std::vector<KerasValue>& inputs, bool is_keras3) {
  const std::string layer_class = origin_of(innermost_layer(entry)).type;
  const json& config = innermost_layer(entry).at("config");
  KerasDtype given = common_type(inputs);
  if (layer_class == "Embedding") return {};
  // Keras 3 casts floating inputs to a layer's type even where that is whole.
  if (is_keras3 && layer_dtype(entry).is_whole() && !given.is_whole())
    fail("its dtype, {}, would round its inputs; give it float32", layer_dtype(entry).name());
  if (!given.is_whole() || only_selects(layer_class)) return given;
  if (adds_or_multiplies(layer_class) || layer_class == "Average") check_arithmetic(given);
  if (layer_class.find("AveragePool") != std::string::npos) check_mean(given, is_keras3);
  if (layer_class == "ReLU" &&
      (is_set(config.value("negative_slope", json())) || is_set(config.value("max_value", json()))))
    fail("its slope and bound are not supported in {}; {}", given.name(), kCastFirst);
  const json activation = layer_class == "Activation" ? config.value("activation", json()) : json();
  const bool stays_whole =
      adds_or_multiplies(layer_class) || layer_class == "ReLU" || activation == "linear" || activation == "relu";
  return stays_whole ? given : KerasDtype();
}

}  // namespace headrace::network
