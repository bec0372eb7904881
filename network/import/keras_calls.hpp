// Makes the calls of a functional Keras model in an order in which their inputs are ready.
#pragma once

#include <functional>
#include <map>
#include <optional>

#include "network/import/keras_entry.hpp"
#include "network/import/keras_types.hpp"

namespace headrace::network {

class KerasCalls {
 public:
  /// A call's tensors; absent where a layer on the way has been refused.
  using Values = std::optional<std::vector<KerasValue>>;
  using Maker = std::function<Values(const nlohmann::json& entry, const KerasCall& call, const Values& inputs)>;

  KerasCalls(const nlohmann::json& model, bool is_keras3);

  const nlohmann::json& layer(const KerasReference& reference) const { return layers_[index(reference)]; }
  void set_input(const KerasReference& source, Values value) { results_[index(source)] = {std::move(value)}; }
  /// Returns the model's outputs.
  Values run(const Maker& make);

 private:
  void renumber_keras3_outputs();
  void find_keras2_first_calls();
  std::size_t index(const KerasReference& reference) const;
  std::size_t call_of(const KerasReference& r) const;
  bool is_ready(const KerasReference& r) const;
  Values look_up(const std::vector<KerasReference>& references) const;

  const nlohmann::json& layers_;
  std::vector<KerasReference> outputs_;
  std::map<std::string, std::size_t> index_of_;
  std::map<std::string, int> first_call_;
  /// For each layer, its calls.
  std::vector<std::vector<KerasCall>> calls_;
  std::vector<std::vector<Values>> results_;
};

}  // namespace headrace::network
