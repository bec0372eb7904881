#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "network/ir/network.hpp"

namespace headrace::network {

using kernels::Format;

/// The numbers of one layer. A routing layer has the same type as its inputs.
struct LayerFormats {
  Format values;
  /// Column c travels as its true value times 2^exponents[c]. The weights on either side make up for it.
  std::vector<int> exponents;
  /// Of an input, as the host gives it: unscaled.
  Type port;
  /// Of a layer that multiplies by its weights.
  Type weights;
  std::optional<Type> bias;
};

/// One for each layer.
using Formats = std::vector<LayerFormats>;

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

/// A dense layer's weights and biases with the exponents on both sides folded in, before rounding.
std::vector<double> scaled_weights(const Network& network, const Formats& formats, int layer);
std::vector<double> scaled_bias(const Network& network, const Formats& formats, int layer);

}  // namespace headrace::network
