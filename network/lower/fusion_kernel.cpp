#include "network/lower/fusion_kernel.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"
#include "kernels/nn/channelwise.hpp"
#include "kernels/nn/mac_layout.hpp"
#include "network/plan/wiring.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using kernels::TilePosition;
using kernels::to_format;

std::vector<double> clipped_to(std::vector<double> values, Type type) {
  const double lowest = type.lowest();
  const double highest = type.highest();
  for (double& value : values) value = std::clamp(value, lowest, highest);
  return values;
}

/// Puts the rows of the weights in the order that a merge gives the taps.
void follow_merge(kernels::MacParams& params, const std::vector<int>& places) {
  std::vector<double> ordered(places.size() * params.filters);
  for (std::size_t tap = 0; tap < places.size(); ++tap) {
    if (places[tap] >= 0)
      std::copy_n(&params.weights[places[tap] * params.filters], params.filters, &ordered[tap * params.filters]);
  }
  params.taps = static_cast<int>(places.size());
  params.weights = std::move(ordered);
}

Stream combine(Operation operation, const Stream& a, const Stream& b) {
  switch (operation) {
    case Operation::Add: return a + b;
    case Operation::Subtract: return a - b;
    case Operation::Multiply: return a * b;
    case Operation::Max: return max(a, b);
    case Operation::Mask: return select(b == 0, 0, a);
    case Operation::Min: break;
  }
  return min(a, b);
}

}  // namespace

std::vector<double> FusionKernel::stored_weights() const {
  return clipped_to(scaled_weights(network_, formats_, fusion_.head()), formats_[fusion_.head()].weights);
}

std::size_t FusionKernel::clipped_weights() const {
  if (head_.kind != Kind::Dense && head_.kind != Kind::Lstm && head_.kind != Kind::Embedding) return 0;
  const auto count_outside = [](const std::vector<double>& values, Type type) {
    // One that only rounds to the highest value loses nothing by it.
    const double highest = type.highest() + (type.is_float() ? 0 : std::ldexp(0.5, -type.fraction_bits()));
    return std::ranges::count_if(
        values, [&, lowest = type.lowest()](double value) { return value < lowest || value > highest; });
  };
  const LayerFormats& formats = formats_[fusion_.head()];
  const bool has_bias = formats.bias && head_.kind == Kind::Dense;
  return count_outside(scaled_weights(network_, formats_, fusion_.head()), formats.weights) +
         (has_bias ? count_outside(scaled_bias(network_, formats_, fusion_.head()), *formats.bias) : 0);
}

kernels::MacParams FusionKernel::mac_params(const Folding& folding) const {
  const LayerFormats& formats = formats_[fusion_.head()];
  kernels::MacParams params = mac_shape(head_, folding);
  params.x_type = input_type();
  if (head_.kind != Kind::Dense) return params;
  params.weights = stored_weights();
  params.bias = scaled_bias(network_, formats_, fusion_.head());
  if (formats.bias) params.bias = clipped_to(params.bias, *formats.bias);
  params.weight_type = formats.weights;
  params.bias_type = formats.bias;
  params.activation = head_.activation;
  params.result = formats.values;
  return params;
}

kernels::LstmParams FusionKernel::lstm_params(const Folding& folding, int loop_cycles) const {
  const LayerFormats& formats = formats_[fusion_.head()];
  return {head_.rows,     head_.columns,   stored_weights(),
          input_type(),   formats.weights, {head_.gates[0], head_.gates[1], head_.gates[2]},
          formats.values, folding,         loop_cycles};
}

Stream FusionKernel::apply(Kernel& k, int index, const Stream& x, const TilePosition& place) const {
  const Layer& layer = network_[index];
  const LayerFormats& formats = formats_[index];
  const std::vector<double> weights = widened(layer.weights);
  const std::vector<double> bias = widened(layer.bias);
  const Type result = formats.values.type;
  switch (layer.kind) {
    case Kind::Activation: return kernels::activate_rows(k, x, layer.columns, layer.activation, formats.values);
    case Kind::Scale:
      if (!layer.divisors.empty())
        return to_format(quotient(k, x, place, widened(layer.divisors), formats.weights, bias), formats.values);
      return to_format(affine(k, x, place, clipped_to(weights, formats.weights), formats.weights, bias),
                       formats.values);
    case Kind::Prelu:
      return to_format(select(x < 0, x * parameter(k, place, clipped_to(weights, formats.weights), formats.weights), x),
                       formats.values);
    case Kind::Quantise: return to_format(quantise(k, x, place, weights, bias, layer.levels), formats.values);
    case Kind::Threshold: return staircase(k, x, place, weights, clipped_to(bias, result), result);
    case Kind::Embedding:
      return to_format(kernels::look_up_rows(k, x, stored_weights(), layer.columns, formats.weights), formats.values);
    case Kind::ArgMax: return to_format(kernels::arg_max(x, layer.input_columns), formats.values);
    // The kernel has done all but the cast.
    case Kind::Combine:
    case Kind::Pool: return to_format(x, formats.values);
    case Kind::Dense: return x;
    case Kind::Input:
    case Kind::Gather:
    case Kind::Concatenate:
    case Kind::Lstm: break;
  }
  internal_error("layer " + layer.name + " is not part of a fusion");
}

Stream FusionKernel::finish(Kernel& k, Stream x, const TilePosition& place, std::size_t first) const {
  for (std::size_t i = first; i < fusion_.layers.size(); ++i) {
    try {
      x = apply(k, fusion_.layers[i], x, place);
    } catch (const Error& error) {
      fail("layer '{}' cannot be built at this precision: {}", network_[fusion_.layers[i]].name, error.what());
    }
  }
  return x;
}

void FusionKernel::describe_without_taps(Kernel& k, const Folding& folding) const {
  const TilePosition place =
      kernels::word_by_word(k, {head_.rows, head_.columns, folding.row_lanes, folding.filter_lanes});
  const int lanes = folding.row_lanes * (head_.needs_whole_rows() ? head_.input_columns : folding.filter_lanes);
  Stream x = k.input(head_.kind == Kind::Combine ? "x0" : "x", input_type().lanes(lanes));
  if (head_.kind == Kind::Combine) x = combine(head_.operation, x, k.input("x1", input_type(1).lanes(lanes)));
  k.output("y", finish(k, x, place, 0));
}

kernels::Epilogue FusionKernel::whole_finish() const {
  return [this](Kernel& k, const Stream& x, const TilePosition& place) { return finish(k, x, place, 0); };
}

void FusionKernel::describe_row_units(Kernel& k, int cycles, int cascade, const std::vector<int>& windows) const {
  row_convolution(k, {mac_params({.cascade = cascade}), head_.image_width, cycles, windows}, whole_finish());
}

void FusionKernel::describe(Kernel& k, const Folding& folding, int loop_cycles,
                            const std::vector<int>& tap_places) const {
  if (!has_taps(head_)) return describe_without_taps(k, folding);
  if (head_.kind == Kind::Lstm) return kernels::lstm(k, lstm_params(folding, loop_cycles));
  kernels::MacParams params = mac_params(folding);
  const kernels::Epilogue rest = whole_finish();
  if (!is_channelwise(head_)) {
    if (!tap_places.empty()) follow_merge(params, tap_places);
    return mac_with_epilogue(k, params, rest);
  }
  using kernels::Reduction;
  const Reduction pooling = head_.operation == Operation::Max ? Reduction::Max : Reduction::Sum;
  channelwise(k, params, head_.kind == Kind::Dense ? Reduction::Weighted : pooling, rest);
}

}  // namespace headrace::network
