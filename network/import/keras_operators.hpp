// What a functional model does to its tensors outside any layer: x + y, tf.concat(...), keras.ops.mean(...).
#pragma once

#include <optional>

#include "network/import/keras_entry.hpp"
#include "network/import/keras_types.hpp"

namespace headrace::network {

/// One call of an operator, in Keras 2's or Keras 3's spelling.
struct KerasOperator {
  /// The operator that an entry calls; nothing if the entry is a layer.
  static std::optional<KerasOperator> of(const nlohmann::json& entry, const KerasCall& call, bool is_keras3);

  /// All that is not supported about it, found without its inputs.
  std::vector<std::string> obstacles() const;
  /// `inputs` are the tensors that the call refers to. `batch` is the model's batch size, or kOpenSize.
  KerasValue apply(NetBuilder& net, const std::vector<KerasValue>& inputs, int batch) const;

  /// The operator's name as the file has it, and then without what differs between Keras's versions.
  std::string spelling;
  std::string name;
  nlohmann::json operands;
  nlohmann::json arguments;
  bool is_keras3 = false;
};

}  // namespace headrace::network
