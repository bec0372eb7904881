// A quantiser, or a cast to whole numbers: (clip(round(x / step + zero)) - zero) * step.
#pragma once

#include <cmath>

#include "kernels/common.hpp"
#include "network/layers/threshold.hpp"
#include "network/precision/streamliner.hpp"
#include "support/fail.hpp"

namespace headrace::network::layers {

struct Quantise final : LayerKind {
  Quantise(std::vector<float> steps, std::vector<float> zeros, const kernels::Levels& levels, bool is_cast = false)
      : steps(std::move(steps)), zeros(std::move(zeros)), levels(levels), is_cast(is_cast) {}

  /// Both are "numbers", as require_numbers() has them.
  std::vector<float> steps;
  std::vector<float> zeros;
  kernels::Levels levels;
  /// Sets LayerTraits::needs_exact_argument. It is not saved.
  bool is_cast;

  std::string_view name() const override;
  static Quantise read(const LayerRecord& record) {
    if (!record.levels) fail("a quantiser has no levels");
    return {record.weights, record.bias, *record.levels};
  }
  void write(LayerRecord& record) const override {
    record.weights = steps;
    record.bias = zeros;
    record.levels = levels;
  }
  std::string details() const override { return fmt::format("levels {} to {}", levels.low, levels.high); }

  static double level_of(double in_steps, const kernels::Levels& levels) {
    const double x = std::clamp(in_steps, levels.low, levels.high);
    switch (levels.rounding) {
      case Rounding::Truncate: return levels.goes_outward ? std::ceil(x) : std::floor(x);
      case Rounding::TowardZero: return levels.goes_outward ? std::copysign(std::ceil(std::abs(x)), x) : std::trunc(x);
      case Rounding::HalfUp: return std::floor(x + 0.5);
      case Rounding::HalfDown: return std::ceil(x - 0.5);
      case Rounding::HalfToZero: return std::copysign(std::ceil(std::abs(x) - 0.5), x);
      case Rounding::HalfAway: return std::round(x);
      case Rounding::HalfEven: break;
    }
    return std::nearbyint(x);
  }

  static float quantised(float x, float step, float zero, const kernels::Levels& levels) {
    return (static_cast<float>(level_of(x / step + zero, levels)) - zero) * step;
  }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    require_numbers(steps, inputs);
    require_numbers(zeros, inputs);
    require_fit(
        std::ranges::min(steps) > 0 && levels.low <= levels.high && levels.low >= -0x1p40 && levels.high <= 0x1p40,
        inputs);
    return {.role = Role::Elementwise, .rows = x.rows, .columns = x.columns, .needs_exact_argument = is_cast};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [&](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      map_places(
          x[0], y, steps.size() == 1 && zeros.size() == 1, [&](int place, std::span<const float> from, float* to) {
            const float step = number_at(steps, place);
            const float zero = number_at(zeros, place);
            if (levels.rounding != Rounding::HalfEven) {
              std::ranges::transform(from, to, [&](float v) { return quantised(v, step, zero, levels); });
              return;
            }
            // The usual rounding has a loop of its own, which the compiler can vectorise.
            std::ranges::transform(
                from, to, [=, low = static_cast<float>(levels.low), high = static_cast<float>(levels.high)](float v) {
                  const float in_steps = v / step + zero;
                  const float raised = in_steps < low ? low : in_steps;
                  return (std::nearbyint(high < raised ? high : raised) - zero) * step;
                });
          });
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    return each_value(layer, [&](int at) {
      const double step = number_at(steps, at);
      const double zero = number_at(zeros, at);
      return (level_of((*x[0])[at] / step + zero, levels) - zero) * step;
    });
  }

  ValueRange range(const TypedLayer&, const std::vector<ValueRange>&) const override {
    return (ValueRange{levels.low, levels.high} + -ValueRange::of(zeros)) * ValueRange::of(steps);
  }

  int exact_fraction_bits(const TypedLayer&, int) const override {
    return kernels::fitting_type(widened(steps), kFloatDigits + 1).fraction_bits();
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    const double low = levels.low;
    const double high = levels.high;
    if (std::max(std::ssize(steps), std::ssize(zeros)) > layer.columns) {
      const auto grid_of = [](const Doubles& numbers, int bits) {
        return Grid::of(numbers, kernels::fitting_type(numbers, bits));
      };
      const Grid results =
          (Grid{low, high, 0} + -grid_of(widened(zeros), kFloatDigits)) * grid_of(widened(steps), kFloatDigits + 1);
      return exact.emit(layer, {{exact.true_operand(layer)}, results.rounded(), "steps that differ from row to row"});
    }
    // The exact layer gives the model's values where those are short, and else its whole numbers.
    const bool is_binary = steps.size() == 1 && kernels::is_power_of_two(steps[0]);
    const double unit = is_binary ? steps[0] : 1;
    const double zero = zeros.size() == 1 && zeros[0] == std::round(zeros[0]) ? zeros[0] : 0;
    ScaledLayer x = exact.operand(layer);
    for (int column = 0; column < layer.columns; ++column) {
      const double ratio = unit / number_at(steps, column);
      x.scale[column] = snapped(x.scale[column] * ratio);
      x.offset[column] = x.offset[column] * ratio + (number_at(zeros, column) - zero) * unit;
    }
    ScaledLayer y;
    const bool only_shifts = x.is_uniform() && kernels::is_power_of_two(x.scale[0]) && x.offset[0] == 0;
    if (!only_shifts && high > low && high - low <= kMostThresholds) {
      Doubles results;
      for (int level = 0; level <= high - low; ++level) results.push_back((low + level - zero) * unit);
      y = Threshold::emit_staircase(exact, layer, x, results, [&](int, double v) {
        return static_cast<int>(level_of(v / unit + zero, levels) - low);
      });
    } else {
      const int source = exact.apply_scale(x, exact.model_layer(layer.inputs.front()));
      const Grid in = exact.grid(source);
      // A cast has far more levels than its argument can reach.
      const auto reached = [&](double end, double level) {
        return ((is_cast ? level_of(end / unit + zero, levels) : level) - zero) * unit;
      };
      y = exact.emit(layer, {.inputs = {source},
                             .results = {reached(in.low, low), reached(in.high, high), -std::ilogb(unit)},
                             .kind = shared_kind(Quantise(narrowed({unit}), narrowed({zero}), levels, is_cast))});
    }
    for (int column = 0; column < layer.columns; ++column) {
      y.scale[column] = number_at(steps, column) / unit;
      y.offset[column] = (zero - number_at(zeros, column)) * number_at(steps, column);
    }
    return y;
  }

  Stream lower(Kernel& k, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition& position) const override {
    return typed.to_result(quantise(k, x[0], position, widened(steps), widened(zeros), levels, typed.host_name()));
  }

 private:
  /// A quantiser with no more steps than this becomes comparisons, which are exact whatever its scale.
  static constexpr int kMostThresholds = 15;

  /// Undoes float32's rounding of a ratio of scales that is really a short binary fraction.
  static double snapped(double ratio) {
    const int point = 8 - kernels::magnitude_bits(std::abs(ratio));
    const double near = std::ldexp(std::nearbyint(std::ldexp(ratio, point)), -point);
    return std::abs(near - ratio) <= 0x1p-22 * std::abs(ratio) ? near : ratio;
  }
};

}  // namespace headrace::network::layers
