// Casts each value to a fixed-point type of its own, as HGQ2's quantisers and conifer's inputs do.
#pragma once

#include <cmath>

#include "kernels/common.hpp"
#include "network/layers/quantise.hpp"

namespace headrace::network::layers {

struct FixedCast final : LayerKind {
  explicit FixedCast(kernels::ValueCasts casts) : casts(std::move(casts)) {}

  kernels::ValueCasts casts;

  std::string_view name() const override;
  static FixedCast read(const LayerRecord& record) {
    return FixedCast({stored_types(record.sources), record.mode<Rounding>("rounding", Rounding::HalfEven),
                      record.mode<Overflow>("overflow", Overflow::SaturateToZero), record.doubles,
                      record.number("rectifies") != 0});
  }
  void write(LayerRecord& record) const override {
    store_types(casts.types, record.sources);
    record.doubles = casts.offsets;
    record.numbers = {{"rounding", static_cast<int>(casts.rounding)},
                      {"overflow", static_cast<int>(casts.overflow)},
                      {"rectifies", casts.rectifies ? 1 : 0}};
  }
  std::string details() const override {
    return fmt::format("{}{}{}", casts.rectifies ? "relu, " : "", is_uniform() ? "" : "each within ",
                       kernels::type_holding(casts.types).name());
  }

  bool is_uniform() const { return casts.types.size() == 1 && casts.types.front(); }

  static double cast(double x, const std::optional<Type>& type, Rounding rounding, Overflow overflow) {
    if (!type) return 0;
    const double steps = Quantise::level_of(std::ldexp(x, type->fraction_bits()), {-HUGE_VAL, HUGE_VAL, rounding});
    const double y = std::ldexp(steps, -type->fraction_bits());
    const double lowest =
        overflow == Overflow::SaturateSymmetric && type->is_signed() ? -type->highest() : type->lowest();
    if (y >= lowest && y <= type->highest()) return y;
    if (std::isnan(y) || overflow == Overflow::SaturateToZero) return 0;
    if (overflow != Overflow::Wrap) return y < lowest ? lowest : type->highest();
    const double span = std::ldexp(1, type->integer_bits());
    const double rest = std::isinf(y) ? 0 : std::fmod(y, span);
    return rest < lowest ? rest + span : rest > type->highest() ? rest - span : rest;
  }

  double value_at(std::size_t place, double x) const {
    x += casts.offsets[place % casts.offsets.size()];
    return cast(casts.rectifies ? std::max(x, 0.0) : x, casts.types[place % casts.types.size()], casts.rounding,
                casts.overflow);
  }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    require_period(casts.types.size(), inputs);
    require_numbers(narrowed(casts.offsets), inputs);
    require_exact_span(casts.types);
    return {.role = Role::Elementwise, .rows = x.rows, .columns = x.columns, .needs_exact_argument = true};
  }

  FloatFunction float_reference(const Layer& layer) const override {
    return [&](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      for (int place = 0; place < layer.values(); ++place) {
        const std::optional<Type>& type = casts.types[place % casts.types.size()];
        if (type && casts.rounding == Rounding::HalfUp && casts.overflow != Overflow::SaturateToZero) {
          round_half_up(*type, place, x[0].at(place), y.at(place).data());
        } else {
          std::ranges::transform(x[0].at(place), y.at(place).data(),
                                 [&](float v) { return static_cast<float>(value_at(place, v)); });
        }
      }
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    return each_value(layer, [&](int at) { return value_at(at, (*x[0])[at]); });
  }

  ValueRange range(const TypedLayer&, const std::vector<ValueRange>&) const override {
    return ValueRange::of(kernels::type_holding(casts.types));
  }

  int exact_fraction_bits(const TypedLayer&, int) const override {
    return kernels::type_holding(casts.types).fraction_bits();
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    const ScaledLayer& given = exact.operand(layer);
    const bool takes_offsets = std::ranges::count(given.scale, 1.0) == layer.columns && casts.offsets == Doubles{0} &&
                               are_short(given.offset, kWidestOffsetBits);
    const ScaledLayer& x = exact.operand_passing(layer, takes_offsets);
    const Grid in = exact.grid(x.layer);
    const Grid results = Grid::of(kernels::type_holding(casts.types));
    const double lowest = casts.rectifies                                 ? 0
                          : casts.overflow == Overflow::SaturateSymmetric ? std::max(results.low, -results.high)
                                                                          : results.low;
    if (is_uniform() && x.is_plain() && in.low >= lowest && in.high <= results.high && in.point <= results.point)
      return x;
    FixedCast own = *this;
    if (!x.has_no_offset()) own.casts.offsets = x.offset;
    if (!is_uniform()) own.narrow_types_to(in);
    const Grid own_results = Grid::of(kernels::type_holding(own.casts.types));
    return exact.emit(layer, {.inputs = {x.layer}, .results = own_results, .kind = shared_kind(std::move(own))});
  }

  Stream lower(Kernel& k, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition& position) const override {
    return typed.to_result(cast_each(k, x[0], position, casts));
  }

 private:
  static constexpr int kWidestOffsetBits = 40;

  /// Training can leave a pruned value with a sign and a step far above anything that reaches it. Such bits would
  /// widen the type that all values share.
  void narrow_types_to(const Grid& in) {
    const double low = in.low + std::ranges::min(casts.offsets);
    const double high = in.high + std::ranges::max(casts.offsets);
    for (std::optional<Type>& type : casts.types) {
      if (!type) continue;
      const int point = type->fraction_bits();
      const auto steps = [&](double x) {
        return Quantise::level_of(std::ldexp(casts.rectifies ? std::max(x, 0.0) : x, point),
                                  {-HUGE_VAL, HUGE_VAL, casts.rounding});
      };
      if (steps(low) < 0 && !type->is_signed()) continue;
      const double most = std::max(-steps(low), steps(high));
      const int width = kernels::magnitude_bits(most) + (type->is_signed() ? 1 : 0);
      if (most == 0) {
        type.reset();
      } else if (width < type->width()) {
        type = type->is_signed() ? Type::fixed(width, width - point) : Type::ufixed(width, width - point);
      }
    }
  }

  /// The usual rounding has loops of its own, which the compiler can vectorise.
  void round_half_up(Type type, int place, std::span<const float> from, float* to) const {
    const auto offset = static_cast<float>(casts.offsets[place % casts.offsets.size()]);
    const float floor = casts.rectifies ? 0 : -HUGE_VALF;
    const float scale = std::ldexp(1.0F, type.fraction_bits());
    const auto rounded = [=](float v) {
      const float steps = std::max(v + offset, floor) * scale;
      const float below = std::floor(steps);
      return (steps - below < 0.5F ? below : below + 1) / scale;
    };
    const auto high = static_cast<float>(type.highest());
    const auto low =
        static_cast<float>(casts.overflow == Overflow::SaturateSymmetric && type.is_signed() ? -high : type.lowest());
    const float span = std::ldexp(1.0F, type.integer_bits());
    if (casts.overflow == Overflow::Wrap) {
      std::ranges::transform(from, to,
                             [=](float v) { return rounded(v) - std::floor((rounded(v) - low) / span) * span; });
    } else {
      std::ranges::transform(from, to, [=](float v) { return std::min(std::max(rounded(v), low), high); });
    }
  }
};

}  // namespace headrace::network::layers
