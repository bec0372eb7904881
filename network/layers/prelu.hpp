// A parametric ReLU: x < 0 ? x * slope : x.
#pragma once

#include "network/precision/streamliner.hpp"

namespace headrace::network::layers {

/// Its weights are the slopes, which are "numbers" as require_numbers() has them.
struct Prelu final : Weighted<Prelu> {
  explicit Prelu(std::vector<float> slopes) : Weighted(std::move(slopes)) {}

  std::string_view name() const override;
  static Prelu read(const LayerRecord& record) { return Prelu(record.weights); }
  void write(LayerRecord& record) const override { record.weights = weights; }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    require_numbers(weights, inputs);
    return {.role = Role::Elementwise, .rows = x.rows, .columns = x.columns, .weight_use = WeightUse::Factors};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [&](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      map_places(x[0], y, weights.size() == 1, [&](int place, std::span<const float> from, float* to) {
        std::ranges::transform(from, to,
                               [slope = number_at(weights, place)](float v) { return v < 0 ? v * slope : v; });
      });
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    const Doubles& v = *x[0];
    return each_value(layer, [&](int at) { return v[at] < 0 ? v[at] * number_at(weights, at) : v[at]; });
  }

  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>& x) const override {
    return x[0].joined(x[0] * ValueRange::of(weights).as_stored(typed.formats().weights));
  }

  int exact_fraction_bits(const TypedLayer& typed, int usual) const override {
    const int own = typed.input_type().fraction_bits();
    return std::max({own, own + typed.formats().weights.fraction_bits(), usual});
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    return exact.emit_leak(layer, widened(weights));
  }

  Stream lower(Kernel& k, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition& position) const override {
    const Stream& v = x[0];
    const Type type = typed.formats().weights;
    return typed.to_result(
        select(v < 0, v * learned_parameter(k, position, typed.host_name(), "slopes", typed.held_weights(), type), v));
  }
};

}  // namespace headrace::network::layers
