// x * weights + offsets, by constants: a batch normalisation, or arithmetic with a number.
#pragma once

#include "kernels/common.hpp"
#include "network/precision/streamliner.hpp"

namespace headrace::network::layers {

/// Its weights, offsets and divisors are "numbers", as require_numbers() has them.
struct Scale final : Weighted<Scale> {
  Scale(std::vector<float> factors, std::vector<float> offsets, std::vector<float> divisors = {})
      : Weighted(std::move(factors)), offsets(std::move(offsets)), divisors(std::move(divisors)) {}

  std::vector<float> offsets;
  /// Kept where the model divides and the difference can show. The weights are then their reciprocals.
  std::vector<float> divisors;
  /// The file has arrays of these numbers, which training may change even if they do nothing now. It is not saved.
  bool is_from_arrays = false;

  std::string_view name() const override;
  static Scale read(const LayerRecord& record) { return {record.weights, record.bias, record.divisors}; }
  void write(LayerRecord& record) const override {
    record.weights = weights;
    record.bias = offsets;
    record.divisors = divisors;
  }

  /// Whether no number differs from one row to the next.
  bool treats_rows_alike(int columns) const { return std::max(std::ssize(weights), std::ssize(offsets)) <= columns; }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    require_numbers(weights, inputs);
    require_numbers(offsets, inputs);
    require_fit(divisors.size() <= 1 || std::ssize(divisors) == x.columns || std::ssize(divisors) == x.values(),
                inputs);
    return {.role = Role::Elementwise, .rows = x.rows, .columns = x.columns, .weight_use = WeightUse::Factors};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [&](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      const bool is_uniform = weights.size() == 1 && offsets.size() == 1 && divisors.size() <= 1;
      map_places(x[0], y, is_uniform, [&](int place, std::span<const float> from, float* to) {
        const float offset = number_at(offsets, place);
        if (divisors.empty()) {
          std::ranges::transform(from, to,
                                 [=, factor = number_at(weights, place)](float v) { return v * factor + offset; });
        } else {
          std::ranges::transform(from, to,
                                 [=, divisor = number_at(divisors, place)](float v) { return v / divisor + offset; });
        }
      });
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    return each_value(layer, [&](int at) { return (*x[0])[at] * number_at(weights, at) + number_at(offsets, at); });
  }

  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>& x) const override {
    return x[0] * ValueRange::of(weights).as_stored(typed.formats().weights) + ValueRange::of(offsets);
  }

  int exact_fraction_bits(const TypedLayer& typed, int usual) const override {
    const int own = typed.input_type().fraction_bits();
    return std::max({own, own + typed.formats().weights.fraction_bits(), usual});
  }

  /// Adds this scale to the exact network as a layer, after the layer `source`.
  ScaledLayer emit_into(Streamliner& exact, const Layer& named_after, int source,
                        int fewest_fraction_bits = kFewestRoundedFractionBits) const {
    using kernels::kNarrowOperandBits;
    const Doubles factors = widened(weights);
    const Doubles terms = widened(offsets);
    const Type factor_type =
        kernels::fitting_type(factors, are_short(factors, kNarrowOperandBits) ? kNarrowOperandBits : 34);
    const Grid results =
        exact.grid(source) * Grid::of(factors, factor_type) + Grid::of(terms, kernels::fitting_type(terms, 48));
    const bool is_exact = are_short(factors, kNarrowOperandBits) && are_short(terms, kNarrowOperandBits);
    return exact.emit(named_after, {.inputs = {source},
                                    .results = is_exact ? results : results.rounded(fewest_fraction_bits),
                                    .rounds = is_exact ? "" : "a scale that is no short binary fraction",
                                    .weights = factor_type,
                                    .kind = shared_kind(*this)});
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    if (!treats_rows_alike(layer.columns)) return emit_into(exact, layer, exact.true_operand(layer));
    ScaledLayer y = exact.operand(layer);
    for (int column = 0; column < layer.columns; ++column) {
      y.scale[column] *= number_at(weights, column);
      y.offset[column] = y.offset[column] * number_at(weights, column) + number_at(offsets, column);
    }
    return y;
  }

  Doubles scaled_bias(const TypedLayer&) const override { return widened(offsets); }

  Stream lower(Kernel& k, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition& position) const override {
    if (typed.formats().is_reloadable) return typed.to_result(from_host_memories(k, typed, x[0], position));
    const Type factor_type = typed.formats().weights;
    return typed.to_result(divisors.empty()
                               ? affine(k, x[0], position, typed.held_weights(), factor_type, widened(offsets))
                               : quotient(k, x[0], position, widened(divisors), factor_type, widened(offsets)));
  }

 private:
  Stream from_host_memories(Kernel& k, const TypedLayer& typed, const Stream& x,
                            const kernels::TilePosition& position) const {
    const auto stored = [&](std::string_view role, const Doubles& numbers, Type type) {
      return learned_parameter(k, position, typed.host_name(), role, numbers, type);
    };
    const Type factor_type = typed.formats().weights;
    Stream scaled;
    if (divisors.empty()) {
      scaled = x * stored("factors", typed.held_weights(), factor_type);
    } else if (x.type().is_float()) {
      scaled = x / stored("divisors", widened(divisors), factor_type);
    } else {
      scaled = x * stored("factors", kernels::outward_reciprocals(widened(divisors), factor_type), factor_type);
    }
    return scaled + stored("offsets", widened(offsets), typed.formats().bias.value());
  }
};

}  // namespace headrace::network::layers
