// HGQ2's layers. Many have the names of QKeras's, so they have a table of their own.
#pragma once

#include "network/import/hgq/hgq_quantiser.hpp"

namespace headrace::network {

/// Whether an entry's class is one of HGQ2's.
bool is_hgq(const nlohmann::json& entry);
const KerasOps& hgq_ops();

// What HGQ2's converters share.

/// Gives a converter the settings that all of HGQ2's layers have, and applies the output quantiser after it.
KerasOp hgq_op(const std::string& attributes, const KerasOp::Converter& convert,
               std::vector<std::string> arguments = {});
/// The layer's one input, through its input quantiser if it has one.
Tensor quantised_input(KerasLayer& layer);
/// Nothing if the layer has none.
std::optional<HgqQuantiser> take_output_quantiser(KerasLayer& layer);

/// The quantisers' configurations are the settings whose names start with `prefix`.
Tensor hgq_softmax(const KerasLayer& layer, LayerWeights& weights, const std::string& prefix, const Tensor& x,
                   const std::vector<int>& axes, const std::optional<Tensor>& mask, bool is_stable, double scale);

void add_hgq_tables(KerasOps& ops);
void add_hgq_attention(KerasOps& ops);
void add_hgq_recurrences(KerasOps& ops);

}  // namespace headrace::network
