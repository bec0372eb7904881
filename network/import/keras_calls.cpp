// Resolves the references between a functional model's calls, and makes each call when its inputs are ready.
#include "network/import/keras_calls.hpp"

#include <algorithm>
#include <utility>

#include "support/fail.hpp"

namespace headrace::network {

using nlohmann::json;

KerasCalls::KerasCalls(const json& model, bool is_keras3)
    : layers_(layers_of(model)),
      outputs_(references_in(model.at("config").at("output_layers"))),
      results_(layers_.size()) {
  for (const json& layer : layers_) {
    index_of_[origin_of(layer).name] = calls_.size();
    calls_.emplace_back();
    for (const json& node : layer.value("inbound_nodes", json::array())) calls_.back().emplace_back(node);
  }
  is_keras3 ? renumber_keras3_outputs() : find_keras2_first_calls();
}

KerasCalls::Values KerasCalls::run(const Maker& make) {
  for (bool moved = true; std::exchange(moved, false);) {
    for (std::size_t i = 0; i < layers_.size(); ++i) {
      for (; results_[i].size() < calls_[i].size(); moved = true) {
        const KerasCall& call = calls_[i][results_[i].size()];
        const std::vector<KerasReference> needed = call.references();
        if (!std::ranges::all_of(needed, [&](const KerasReference& r) { return is_ready(r); })) break;
        Values made = make(layers_[i], call, look_up(needed));
        results_[i].push_back(std::move(made));
      }
    }
  }
  return look_up(outputs_);
}

/// Keras 3 counts a nested functional model's construction as its first call, but only in the list of outputs.
void KerasCalls::renumber_keras3_outputs() {
  for (KerasReference& output : outputs_) output.call -= is_functional(layer(output)) && output.call > 0 ? 1 : 0;
}

/// Keras 2 counts it everywhere, for those nested models that were built from an input.
void KerasCalls::find_keras2_first_calls() {
  const auto note = [&](const std::vector<KerasReference>& references) {
    for (const KerasReference& r : references) {
      if (is_model(layer(r)))
        first_call_[r.layer] = std::min(first_call_.try_emplace(r.layer, 1).first->second, r.call);
    }
  };
  note(outputs_);
  for (const std::vector<KerasCall>& calls : calls_) {
    for (const KerasCall& call : calls) note(call.references());
  }
}

std::size_t KerasCalls::index(const KerasReference& reference) const {
  if (!index_of_.contains(reference.layer))
    fail("it refers to a layer '{}' that it does not have; if it shares a layer with a nested model, save it as .keras",
         valid_text(reference.layer));
  return index_of_.at(reference.layer);
}

std::size_t KerasCalls::call_of(const KerasReference& r) const {
  return static_cast<std::size_t>(r.call) - (first_call_.contains(r.layer) ? first_call_.at(r.layer) : 0);
}

bool KerasCalls::is_ready(const KerasReference& r) const { return call_of(r) < results_[index(r)].size(); }

KerasCalls::Values KerasCalls::look_up(const std::vector<KerasReference>& references) const {
  std::vector<KerasValue> values;
  for (const KerasReference& r : references) {
    if (!is_ready(r)) fail("layer '{}' is part of a loop, or is never called", valid_text(r.layer));
    const Values& given = results_[index(r)][call_of(r)];
    if (!given) return std::nullopt;
    if (r.tensor >= given->size()) fail("layer '{}' has no output {}", valid_text(r.layer), r.tensor);
    values.emplace_back((*given)[r.tensor]).key = r.key;
  }
  return values;
}

}  // namespace headrace::network
