// A staircase: gives values[n] where x has reached n of its thresholds. Comparisons and narrow quantisers become these.
#pragma once

#include <cmath>

#include "kernels/common.hpp"
#include "network/precision/streamliner.hpp"
#include "support/fail.hpp"

namespace headrace::network::layers {

struct Threshold final : LayerKind {
  Threshold(std::vector<float> thresholds, std::vector<float> values, bool is_comparison = false)
      : thresholds(std::move(thresholds)), values(std::move(values)), is_comparison(is_comparison) {}

  /// A rising list for all columns, or one for each.
  std::vector<float> thresholds;
  std::vector<float> values;
  /// Sets LayerTraits::needs_exact_argument. It is not saved.
  bool is_comparison;

  std::string_view name() const override;
  static Threshold read(const LayerRecord& record) { return {record.weights, record.bias}; }
  void write(LayerRecord& record) const override {
    record.weights = thresholds;
    record.bias = values;
  }
  std::string details() const override { return fmt::format("{} levels", values.size()); }

  int reached(int column, double x) const {
    const std::size_t count = values.size() - 1;
    const std::span list = std::span(thresholds).subspan(column * count % thresholds.size(), count);
    return static_cast<int>(std::upper_bound(list.begin(), list.end(), x) - list.begin());
  }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    require_finite(thresholds);
    require_finite(values);
    const auto count = std::ssize(values) - 1;
    require_fit(count > 0 && (std::ssize(thresholds) == count || std::ssize(thresholds) == count * x.columns), inputs);
    return {.role = Role::Elementwise, .rows = x.rows, .columns = x.columns, .needs_exact_argument = is_comparison};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [&](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      for (int column = 0; column < y.columns; ++column) {
        const std::span<const float> from = x[0].column(column);
        float* const to = y.column(column).data();
        // One comparison has a loop of its own, which the compiler can vectorise.
        if (values.size() == 2) {
          std::ranges::transform(
              from, to, [threshold = number_at(thresholds, column), below = values[0], above = values[1]](float v) {
                return v >= threshold ? above : below;
              });
        } else {
          std::ranges::transform(from, to, [&](float v) { return values[reached(column, v)]; });
        }
      }
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    return each_value(layer, [&](int at) { return values[reached(at % layer.columns, (*x[0])[at])]; });
  }

  ValueRange range(const TypedLayer&, const std::vector<ValueRange>&) const override { return ValueRange::of(values); }

  int exact_fraction_bits(const TypedLayer&, int) const override {
    return kernels::fitting_type(widened(values), kFloatDigits + 1).fraction_bits();
  }

  /// Adds a staircase that gives results[n] where `count`, a rising function of the model's value, gives n.
  static ScaledLayer emit_staircase(Streamliner& exact, const Layer& layer, ScaledLayer x, const Doubles& results,
                                    const std::function<int(int column, double value)>& count) {
    // Training may turn the sign of a scale that each column has of its own, such as a batch normalisation's.
    const bool may_turn = exact.is_reloadable() && !x.is_uniform();
    if (may_turn || std::ranges::min(x.scale) < 0) {
      ScaledLayer signs{x.layer, x.scale, Doubles(x.scale.size())};
      for (double& sign : signs.scale) sign = sign < 0 ? -1 : 1;
      for (double& factor : x.scale) factor = std::abs(factor);
      x.layer = exact.emit_scale(signs, layer);
    }
    // A threshold beyond the range is moved to its end, and rounding before this layer may have passed that end.
    const Grid in = exact.has_rounded() ? Grid::of(exact.grid(x.layer).type()) : exact.grid(x.layer);
    Threshold stairs({}, narrowed(results));
    bool is_exact = true;
    for (int column = 0; column < layer.columns; ++column) {
      for (int wanted = 1; wanted < std::ssize(results); ++wanted) {
        double below = std::floor(std::ldexp(in.low, in.point)) - 1;
        double enough = std::ceil(std::ldexp(in.high, in.point)) + 1;
        for (double middle = 0; (middle = std::floor(below / 2 + enough / 2)) > below && middle < enough;) {
          const double value = std::ldexp(middle, -in.point) * x.scale[column] + x.offset[column];
          (count(column, value) >= wanted ? enough : below) = middle;
        }
        stairs.thresholds.push_back(static_cast<float>(std::ldexp(enough, -in.point)));
        is_exact =
            is_exact && (std::abs(enough) <= 0x1p24 || stairs.thresholds.back() == std::ldexp(enough, -in.point));
      }
    }
    return exact.emit(layer, {.inputs = {x.layer},
                              .results = Grid::of(results, kernels::fitting_type(results, kWidestExactBits)),
                              .rounds = is_exact ? "" : "thresholds, to float32's 24 bits",
                              .kind = shared_kind(std::move(stairs))});
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    return emit_staircase(exact, layer, exact.operand(layer), widened(values),
                          [&](int column, double value) { return reached(column, value); });
  }

  Stream lower(Kernel& k, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition& position) const override {
    const Type result = typed.formats().values.type;
    return staircase(k, x[0], position, widened(thresholds), clipped_to(widened(values), result), result,
                     typed.host_name());
  }
};

}  // namespace headrace::network::layers
