// What Keras's and HGQ2's layers of products share: einsum-dense weights, and the frame of multi-head attention.
#pragma once

#include "network/import/keras_layer.hpp"

namespace headrace::network {

/// An einsum of the input and a kernel, plus a bias along some axes of the result.
struct EinsumWeights {
  std::string equation;
  Tensor kernel;
  /// It is shaped to broadcast against the result.
  std::optional<Tensor> bias;

  /// `has_bias` takes one of any shape.
  static EinsumWeights take(LayerWeights& weights, const std::string& equation, bool has_bias);
  Tensor apply(NetBuilder& net, const Tensor& x) const;
};

/// The parts in which frameworks' attention differs.
struct AttentionParts {
  /// One of the dense layers "query", "key", "value" and "output".
  std::function<Tensor(const std::string& which, const std::string& equation, const Tensor& x)> project;
  /// The weights for these scores. The mask broadcasts against them.
  std::function<Tensor(const Tensor& scores, const std::vector<int>& axes, const std::optional<Tensor>& mask)> weigh;
};

struct AttentionInputs {
  explicit AttentionInputs(const KerasLayer& layer);

  KerasValue query;
  KerasValue value;
  KerasValue key;
};

/// The result, and the weights too if the call asks for them.
std::vector<Tensor> attend(const KerasLayer& layer, const AttentionInputs& inputs, const AttentionParts& parts);

/// The weights of one of an attention layer's dense layers.
LayerWeights projection_weights(KerasLayer& layer, const std::string& which);

/// The arguments of an attention layer's call after the query, and the settings that all such layers have.
std::vector<std::string> attention_arguments();
constexpr const char* kAttentionSettings =
    "num_heads key_dim value_dim dropout use_bias output_shape attention_axes query_shape key_shape value_shape "
    "flash_attention use_gate=false sliding_window=null ";

}  // namespace headrace::network
