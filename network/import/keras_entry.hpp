// Reads an entry of a Keras model's list of layers, and its calls, in any version's spelling.
#pragma once

#include <nlohmann/json.hpp>

#include "network/import/tensor.hpp"

namespace headrace::network {

/// Keras 3 wraps some values as {"class_name": "__tuple__", "config": {"value": ...}}, and Keras 2 as {"items": ...}.
const nlohmann::json& unwrapped(const nlohmann::json& value);
/// A number, or nested lists of them.
Tensor keras_constant(const nlohmann::json& given, const std::string& role);
/// Python's idea of truth, for a flag that may be given as a number or as None.
bool is_set(const nlohmann::json& flag);

bool is_model(const nlohmann::json& entry);
bool is_functional(const nlohmann::json& entry);
const nlohmann::json& layers_of(const nlohmann::json& model);
Origin origin_of(const nlohmann::json& entry);
/// Whether the file says that a class or function is Keras's own, and not another of the same name.
bool is_from_keras(const nlohmann::json& entry);

/// One tensor of one call of a layer.
struct KerasReference {
  std::string layer;
  int call = 0;
  std::size_t tensor = 0;
  /// Its key, if it lies in a dictionary.
  std::string key = {};
};

/// The tensors that a value refers to, in order, however they are nested.
std::vector<KerasReference> references_in(const nlohmann::json& value);

/// The arguments of one call, each a reference, a constant or a nest of them.
struct KerasCall {
  KerasCall() = default;
  /// Reads the call from one of an entry's inbound nodes.
  explicit KerasCall(const nlohmann::json& node);

  std::vector<KerasReference> references() const;
  /// What is not supported about this call of a layer or a model, which may be given only tensors, and these arguments
  /// after its inputs.
  std::vector<std::string> obstacles(const std::vector<std::string>& arguments) const;

  nlohmann::json positional = nlohmann::json::array();
  nlohmann::json named = nlohmann::json::object();
};

/// Whether a nest holds anything but references and None.
bool holds_constant(const nlohmann::json& nest);

}  // namespace headrace::network
