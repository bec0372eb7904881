// Precisions that a user names, and the rules on types that every precision keeps.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "network/ir/network.hpp"

namespace headrace::network {

/// The precision that is float32, but for fused multiply-adds in dense layers and ungrouped convolutions.
constexpr std::string_view kFusedFloat32 = "fused_float32";

/// Marks the layers that fuse, if the precision is that one.
void mark_fused_layers(const Network& network, std::string_view precision, Formats& formats);

/// Reads float32, float<E,M>, fixed<W,I[,rounding[,overflow]]>, or HLS's ap_fixed, ap_int, ac_fixed and ac_int. Modes
/// default as in ap_fixed.
Format parse_precision(std::string_view text, bool needs_sign = true);

/// One format for inputs, weights, biases and every layer's results. In fixed point, scales get a binary point that
/// suits them, and the sum inside an average is exact.
Formats uniform_formats(const Network& network, const Format& format);

/// Layers that pass values on share a type with their inputs. Each group lists its layers in order.
std::vector<std::vector<int>> type_groups(const Network& network);
/// Gives a layer this format, and its type to the rest of its group.
void set_format(const Network& network, Formats& formats, int layer, const Format& format);
/// Gives an arg-max, and in fixed point an input that only indexes tables, the integer type that it needs.
void fit_indices(const Network& network, Formats& formats);

}  // namespace headrace::network
