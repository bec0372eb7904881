// A network's input, whose values the host gives.
#pragma once

#include "network/precision/streamliner.hpp"
#include "support/fail.hpp"

namespace headrace::network::layers {

struct Input final : LayerKind {
  Input(int rows, int columns, Shape host_shape = {})
      : rows(rows), columns(columns), host_shape(std::move(host_shape)) {}

  int rows;
  int columns;
  /// One event's shape as the host sees it, if that is not rows x columns.
  Shape host_shape;

  std::string_view name() const override;
  static Input read(const LayerRecord& record) { return {record.rows, record.columns, record.host_shape}; }
  void write(LayerRecord& record) const override { record.host_shape = host_shape; }

  LayerTraits traits(const Sources& inputs) const override {
    if (!inputs.empty()) fail("an input can read no other layer");
    return {
        .role = Role::Input, .rows = rows, .columns = columns, .takes_column_scales = true, .host_shape = host_shape};
  }

  /// The evaluator has loaded the values already.
  FloatFunction float_reference(const Layer&) const override {
    return [](const std::vector<FloatBlock>&, const FloatBlock&) {};
  }

  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>&) const override {
    return ValueRange::of(typed.formats().port);
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    return exact.emit(layer, {{}, Grid::of(exact.take_input_type())});
  }
};

}  // namespace headrace::network::layers
