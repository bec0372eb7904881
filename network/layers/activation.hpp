// An activation as a layer of its own. Softmax works within each row.
#pragma once

#include <fmt/core.h>

#include <cmath>

#include "kernels/common.hpp"
#include "network/precision/streamliner.hpp"

namespace headrace::network::layers {

struct Activation final : LayerKind {
  explicit Activation(const kernels::Activation& f) : f(f) {}

  kernels::Activation f;

  std::string_view name() const override;
  static Activation read(const LayerRecord& record) { return Activation(record.activation); }
  void write(LayerRecord& record) const override { record.activation = f; }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    // A lane of padding could give a logarithm a NaN.
    const bool needs_whole_rows = f.function == Function::Softmax || f.function == Function::Log;
    return {.role = needs_whole_rows ? Role::WholeRows : Role::Elementwise,
            .rows = x.rows,
            .columns = x.columns,
            .activation = f,
            .is_bounded = is_bounded(f)};
  }

  /// The evaluator applies every layer's activation.
  FloatFunction float_reference(const Layer&) const override {
    return [](const std::vector<FloatBlock>& x, const FloatBlock& y) { std::ranges::copy(x[0].all(), y.data); };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    const Doubles& v = *x[0];
    if (f.function == Function::Clip)
      return each_value(layer, [&](int at) { return std::min(std::max(v[at], f.low), f.high); });
    if (f.function != Function::Relu && f.function != Function::LeakyRelu) return std::nullopt;
    return each_value(layer, [&](int at) {
      return v[at] >= 0 ? v[at] : f.function == Function::Relu ? 0 : v[at] * f.slope;
    });
  }

  ValueRange range(const TypedLayer&, const std::vector<ValueRange>& x) const override { return x[0]; }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    if (f.function == Function::LeakyRelu) return exact.emit_leak(layer, {f.slope});
    const ScaledLayer& given = exact.operand(layer);
    const ScaledLayer& x =
        exact.operand_passing(layer, f.function == Function::Relu && given.has_no_offset() && given.keeps_order());
    const Grid in = exact.grid(x.layer);
    if (f.function == Function::Relu)
      return exact.emit_passing(layer, x, {0, std::max(in.high, 0.0), in.point}, [](int column) { return column; });
    if (f.function == Function::Clip) {
      const Doubles ends{std::min(std::max(in.low, f.low), f.high), std::min(std::max(in.high, f.low), f.high)};
      const Grid results = Grid::of(ends, kernels::exact_type(ends)).with({ends[0], ends[1], in.point});
      if (results.point <= std::max(in.point, kCurveFractionBits)) return exact.emit(layer, {{x.layer}, results});
      return exact.emit(layer, {{x.layer}, results.rounded(), "its bounds"});
    }
    if (f.function == Function::Sqrt) {
      const Grid roots{0, std::sqrt(std::max(in.high, 0.0)), kFewestInnerFractionBits};
      return exact.emit(layer, {{x.layer}, roots.rounded(), "a square root"});
    }
    const bool follows_x = f.function == Function::Elu || f.function == Function::Softplus;
    const double high = follows_x                     ? std::max(in.high, 0.0) + 1 + std::abs(f.slope)
                        : f.function == Function::Exp ? std::exp(std::min(in.high, 16.0))
                        : f.function == Function::Log ? 64
                                                      : 1;
    const bool is_positive = layer.is_softmax() || f.function == Function::Sigmoid || f.function == Function::Exp;
    return exact.emit(layer, {{x.layer},
                              {is_positive ? 0 : -high, high, exact.curve_point()},
                              fmt::format("a curve, to {} fraction bits", exact.curve_point())});
  }

  Stream lower(Kernel& k, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition& position) const override {
    const Stream y = kernels::activate_rows(k, x[0], typed.layer().columns, f, typed.formats().values);
    return f.function == Function::Sqrt && y.type().is_float() ? with_zero_padding(k, y, position) : y;
  }
};

}  // namespace headrace::network::layers
