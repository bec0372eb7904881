#pragma once

#include <nlohmann/json.hpp>

#include "network/import/net_builder.hpp"

namespace headrace::network {

/// Keras 2 gives a constant first operand as a reference to this layer.
constexpr const char* kKerasConstant = "_CONSTANT_VALUE";

/// The function that an entry of a model's layers calls, if it is an operator and no layer.
std::optional<std::string> keras_operator(const nlohmann::json& layer);
bool is_known_operator(const std::string& spelling);
/// `node` is the call, among the entry's inbound nodes, and `inputs` the tensors that it refers to.
Tensor apply_operator(NetBuilder& net, const nlohmann::json& layer, const nlohmann::json& node,
                      const std::vector<Tensor>& inputs);

}  // namespace headrace::network
