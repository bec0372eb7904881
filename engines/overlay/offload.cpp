// Scales a dense layer to the overlay's integers, and decides whether the overlay may round its sums.
#include "engines/overlay/offload.hpp"

#include <cmath>

#include "kernels/nn/mac_layout.hpp"
#include "network/layers/dense.hpp"
#include "support/fail.hpp"

namespace headrace::overlay {
namespace {

bool fits_a_lane(Type type) {
  return !type.is_float() && type.width() + (type.is_signed() ? 0 : 1) <= Overlay::kValueBits;
}

Integers in_steps(const std::vector<double>& values, int fraction_bits) {
  const double scale = std::ldexp(1, fraction_bits);
  Integers steps(values.size());
  std::ranges::transform(values, steps.begin(), [&](double value) { return std::llrint(value * scale); });
  return steps;
}

/// Whether rounding and saturating to 16 bits before the activation changes nothing after it.
bool may_cut_early(const kernels::MacParams& mac) {
  using kernels::Function;
  const auto [type, rounding, overflow] = mac.result;
  const Function function = mac.activation.function;
  return fits_a_lane(type) && (overflow == Overflow::Saturate || overflow == Overflow::SaturateSymmetric) &&
         (rounding == Rounding::Truncate || rounding == Rounding::HalfUp) &&
         (function == Function::Linear || function == Function::Relu || function == Function::LeakyRelu);
}

}  // namespace

bool runs_on_overlay(const network::Layer& head) { return head.role == network::Role::Matrix; }

Offload::Offload(const network::Network& network, const network::Formats& formats, const network::Fusion& fusion)
    : kernel_(network, formats, fusion) {
  const network::Layer& layer = network[fusion.head()];
  mac_ =
      layer.as<network::layers::Dense>()->mac_params({network, formats, fusion.head()}, {1, layer.columns, layer.taps});
  if (!fits_a_lane(mac_.x_type) || !fits_a_lane(mac_.weight_type)) {
    fail(
        "layer '{}' has inputs of {} and weights of {}, and the overlay multiplies signed fixed point of up to {} bits",
        layer.name, mac_.x_type.name(), mac_.weight_type.name(), Overlay::kValueBits);
  }
  const int point = mac_.x_type.fraction_bits() + mac_.weight_type.fraction_bits();
  const int bias_point = mac_bias_type(mac_).fraction_bits();
  shift_ = point - mac_.result.type.fraction_bits();
  const double half = mac_.result.rounding == Rounding::HalfUp && shift_ > 0 ? std::ldexp(1, shift_ - 1) : 0;
  const bool biases_fit =
      bias_point <= point && std::ldexp(kernels::largest_magnitude(mac_.bias) + 1, point) + half < 0x1p31;
  work_ = {layer.rows, layer.taps, layer.columns,
           !(may_cut_early(mac_) && biases_fit && shift_ >= 0 && shift_ < Overlay::kSumBits)};
  if (work_.needs_whole_sums) return;
  biases_ = in_steps(mac_.bias, bias_point);
  for (std::int64_t& bias : biases_)
    bias = bias * (std::int64_t{1} << (point - bias_point)) + static_cast<std::int64_t>(half);
}

Integers Offload::weights() const { return in_steps(mac_.weights, mac_.weight_type.fraction_bits()); }
Integers Offload::activations(const std::vector<double>& values) const {
  return in_steps(values, mac_.x_type.fraction_bits());
}

Design Offload::finishing_design(bool from_whole_sums) const {
  const int point = from_whole_sums ? mac_.x_type.fraction_bits() + mac_.weight_type.fraction_bits()
                                    : mac_.result.type.fraction_bits();
  const int width = from_whole_sums ? Overlay::kSumBits : Overlay::kValueBits;
  Manager manager("finishing");
  manager.add("finishing", [&](Kernel& k) {
    const kernels::TilePosition place = word_by_word(k, mac_.y_tiling());
    const Stream x = k.input("x", Type::fixed(width, width - point).lanes(mac_.filters));
    k.output("y", kernel_.epilogue()(k,
                                     from_whole_sums ? activated_sum(k, mac_, x, {}, place.column_group)
                                                     : activate(k, x, mac_.activation, mac_.result),
                                     place));
  });
  return manager.build();
}

}  // namespace headrace::overlay
