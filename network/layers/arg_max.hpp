// Reduces each row to the first column that holds its largest value.
#pragma once

#include "network/precision/streamliner.hpp"

namespace headrace::network::layers {

struct ArgMax final : LayerKind {
  std::string_view name() const override;
  static ArgMax read(const LayerRecord&) { return {}; }
  void write(LayerRecord&) const override {}

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    return {.role = Role::WholeRows, .rows = x.rows, .columns = 1, .largest_index = x.columns - 1};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      for (std::size_t i = 0; i < y.column_size(); ++i) {
        int best = 0;
        for (int column = 1; column < x[0].columns; ++column)
          best = x[0].column(best)[i] < x[0].column(column)[i] ? column : best;
        y.data[i] = static_cast<float>(best);
      }
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    return each_value(layer, [&](int at) {
      const std::span row = std::span(*x[0]).subspan(at * layer.input_columns, layer.input_columns);
      return static_cast<double>(std::ranges::max_element(row) - row.begin());
    });
  }

  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>&) const override {
    return {0, typed.layer().input_columns - 1.0};
  }

  int exact_fraction_bits(const TypedLayer&, int) const override { return 0; }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    const ScaledLayer& given = exact.operand(layer);
    const ScaledLayer& x = exact.operand_passing(layer, given.is_uniform() && given.keeps_order());
    return exact.emit(layer, {{x.layer}, {0, layer.input_columns - 1.0, 0}});
  }

  Stream lower(Kernel&, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition&) const override {
    return typed.to_result(kernels::arg_max(x[0], typed.layer().input_columns));
  }
};

}  // namespace headrace::network::layers
