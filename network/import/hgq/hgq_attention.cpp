// HGQ2's multi-head attention, and its Linformer, which first projects the keys and values onto fewer places.
#include <algorithm>
#include <cmath>

#include "network/import/hgq/hgq_layers.hpp"
#include "network/import/keras_attention.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// A QEinsumDense inside an attention layer. The file has arrays for just the quantisers and the bias that it has.
class Projection {
 public:
  Projection(const KerasLayer& layer, LayerWeights weights) : net_(layer.net), weights_(std::move(weights)) {
    for (const std::string name : {"iq", "kq", "bq", "oq"}) {
      const nlohmann::json& config = layer.setting("qkvo_" + name + "_conf");
      if (LayerWeights own = weights_.part(name, name); !own.empty())
        quantisers.try_emplace(name, config, std::move(own));
    }
  }

  Tensor apply(const std::string& equation, const Tensor& x) const {
    LayerWeights rest = weights_;
    EinsumWeights own = EinsumWeights::take(rest, equation, rest.size() > 1);
    rest.check_all_taken();
    own.kernel = through("kq", own.kernel);
    if (own.bias) own.bias = through("bq", *own.bias);
    return through("oq", own.apply(net_, through("iq", x)));
  }

  std::map<std::string, HgqQuantiser> quantisers;

 private:
  Tensor through(const std::string& name, const Tensor& x) const {
    return quantisers.contains(name) ? quantisers.at(name).apply(net_, x) : x;
  }

  NetBuilder& net_;
  LayerWeights weights_;
};

void project_places(KerasLayer& layer, AttentionInputs& inputs) {
  const int rank = inputs.value.tensor.rank();
  std::string from = std::string("abcdefgh").substr(0, rank);
  std::string to = from;
  std::string old_places;
  std::string new_places;
  for (const int axis : axes_within_event(layer.integers("attention_axes", 0, 1), rank)) {
    old_places += from[axis];
    new_places += to[axis] = static_cast<char>('A' + axis);
  }
  const std::string equation = from + "," + old_places + new_places + "->" + to;
  const Origin own = layer.net.origin();
  const Projection of_keys(layer, layer.weights.part("lin_k_proj", "q_einsum_dense"));
  layer.net.begin({own.name + "_key_places", own.type});
  inputs.key = {of_keys.apply(equation, inputs.key.tensor)};
  layer.net.begin({own.name + "_value_places", own.type});
  inputs.value = {
      layer.flag("share_kv_proj", false)
          ? of_keys.apply(equation, inputs.value.tensor)
          : Projection(layer, layer.weights.part("lin_v_proj", "q_einsum_dense")).apply(equation, inputs.value.tensor)};
  layer.net.begin(own);
}

/// Fused projections share the value's input quantiser, which the file keeps with any one of them.
void share_input_quantiser(std::map<std::string, Projection>& projections, const std::string& fused) {
  std::vector<Projection*> sharers;
  for (auto& [which, projection] : projections) {
    if (fused != "none" && fused.find(which.front()) != std::string::npos) sharers.push_back(&projection);
  }
  const auto owner =
      std::ranges::find_if(sharers, [](const Projection* own) { return own->quantisers.contains("iq"); });
  for (Projection* sharer : sharers) {
    if (owner != sharers.end()) sharer->quantisers.try_emplace("iq", (*owner)->quantisers.at("iq"));
  }
}

std::vector<Tensor> hgq_attention_layer(KerasLayer& layer) {
  AttentionInputs inputs(layer);
  if (layer.type == "QLinformerAttention") project_places(layer, inputs);
  std::map<std::string, Projection> projections;
  for (const std::string which : {"query", "key", "value", "output"})
    projections.try_emplace(which, layer, projection_weights(layer, which));
  share_input_quantiser(projections, layer.text("fuse", "none"));
  const auto project = [&](const std::string& which, const std::string& equation, const Tensor& x) {
    return projections.at(which).apply(equation, x);
  };

  LayerWeights softmax = layer.weights.part("softmax", "q_softmax");
  if (!softmax.part("iq", "iq").empty()) {
    layer.net.warn(
        "layer '{}' was saved by an earlier HGQ2, with a quantiser before its softmax. HGQ2 0.2 loads it without "
        "that quantiser, and so does Headrace",
        layer.net.origin().name);
  }
  const HgqQuantiser last(layer.setting("softmax_oq_conf"), softmax, "oq");
  const auto weigh = [&](const Tensor& scores, const std::vector<int>& axes, const std::optional<Tensor>& mask) {
    const double scale = 1 / std::sqrt(layer.number("key_dim", 1));
    return last.apply(layer.net, hgq_softmax(layer, softmax, "softmax_", scores, axes, mask,
                                             layer.flag("stable_softmax", true), scale));
  };
  std::vector<Tensor> results = attend(layer, inputs, {project, weigh});
  softmax.check_all_taken();
  return results;
}

}  // namespace

void add_hgq_attention(KerasOps& ops) {
  const std::string settings =
      kAttentionSettings + std::string("softmax_allow_heterogeneous_table stable_softmax fuse=none|qkv|kv ");
  ops["QMultiHeadAttention"] = hgq_op(settings, hgq_attention_layer, attention_arguments());
  ops["QLinformerAttention"] = hgq_op(settings + "lin_kv_proj_dim share_kv_proj lin_kv_proj_mode=dense",
                                      hgq_attention_layer, attention_arguments());
}

}  // namespace headrace::network
