// Turns each index into that row of a table. A negative index counts from the end, and one outside gives zeros.
#pragma once

#include <cmath>

#include "kernels/common.hpp"
#include "network/precision/streamliner.hpp"
#include "support/fail.hpp"

namespace headrace::network::layers {

/// Its weights are the table, row-major.
struct Embedding final : Weighted<Embedding> {
  Embedding(std::vector<float> table, int width) : Weighted(std::move(table)), width(width) {}

  /// The values in a row of the table.
  int width;

  std::string_view name() const override;
  static Embedding read(const LayerRecord& record) { return {record.weights, record.columns}; }
  void write(LayerRecord& record) const override { record.weights = weights; }
  std::string details() const override { return fmt::format("{} entries", weights.size() / width); }

  float looked_up(double index, int column) const {
    const auto size = static_cast<double>(weights.size());
    double first = std::trunc(index) * width;
    if (first < 0) first += size;
    return first >= 0 && first < size ? weights[static_cast<std::size_t>(first) + column] : 0;
  }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    require_finite(weights);
    require_fit(x.columns == 1 && width > 0 && !weights.empty() && weights.size() % width == 0, inputs);
    return {.role = Role::WholeRows,
            .rows = x.rows,
            .columns = width,
            .weight_use = WeightUse::Learned,
            .table_rows = static_cast<int>(weights.size() / width)};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [&](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      for (int column = 0; column < width; ++column)
        std::ranges::transform(x[0].all(), y.column(column).begin(),
                               [&](float index) { return looked_up(index, column); });
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    return each_value(layer, [&](int at) { return looked_up((*x[0])[at / width], at % width); });
  }

  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>&) const override {
    return ValueRange::of(weights).as_stored(typed.formats().weights).joined({});
  }

  int exact_fraction_bits(const TypedLayer& typed, int) const override {
    return typed.formats().weights.fraction_bits();
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    const Doubles table = widened(weights);
    const Type type = kernels::fitting_type(table, kFloatDigits + 1);
    return exact.emit(layer, {{exact.true_operand(layer)},
                              Grid::of(table, type).with({0, 0, type.fraction_bits()}),
                              are_short(table, kFloatDigits + 1) ? "" : "a table that is not quantised",
                              type});
  }

  Stream lower(Kernel& k, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition&) const override {
    return typed.to_result(
        kernels::look_up_rows(k, x[0], typed.held_weights(), width, typed.formats().weights, typed.host_name()));
  }
};

}  // namespace headrace::network::layers
