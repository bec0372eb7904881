// The element types of a Keras model's tensors. Headrace computes with numbers alone, so where a type changes a result
// it is either spelt out as a step or refused.
#pragma once

#include <nlohmann/json.hpp>

#include "network/import/net_builder.hpp"

namespace headrace::network {

class KerasDtype {
 public:
  KerasDtype() = default;
  /// From a name such as "int32", or from a policy. Fails for what is neither floating nor whole.
  explicit KerasDtype(const nlohmann::json& dtype);

  const std::string& name() const { return name_; }
  bool is_whole() const { return name_.find("float") == std::string::npos; }
  bool is_half_precision() const { return name_.ends_with("float16"); }
  /// Whether arithmetic on everyday numbers can leave its range.
  bool wraps() const { return is_whole() && name_ != "int32" && name_ != "int64"; }

 private:
  std::string name_ = "float32";
};

struct KerasValue {
  Tensor tensor;
  KerasDtype type = {};
  /// Its key, if it is passed or returned in a dictionary.
  std::string key = {};
  /// 1 for the places along all axes but the last that count, and 0 for those that are padding.
  std::optional<Tensor> mask = {};
};

std::vector<Tensor> tensors_of(const std::vector<KerasValue>& values);
/// The type in which these are combined.
KerasDtype common_type(const std::vector<KerasValue>& values);
/// These fail where whole numbers would give another result than real ones.
void check_arithmetic(const KerasDtype& type);
void check_mean(const KerasDtype& type, bool is_keras3);

Tensor keras_cast(NetBuilder& net, const KerasValue& x, const KerasDtype& type);

/// Fails if a layer of this class cannot have this `dtype`, whatever its inputs.
void check_layer_dtype(const std::string& layer_class, const KerasDtype& dtype);
/// The `dtype` of an entry, or of the layer that it wraps.
KerasDtype layer_dtype(const nlohmann::json& entry);
/// Fails where the inputs' types would change the layer's results.
KerasDtype layer_result_type(const nlohmann::json& entry, const std::vector<KerasValue>& inputs, bool is_keras3);

}  // namespace headrace::network
