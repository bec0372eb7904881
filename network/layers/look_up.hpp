// Looks each value up in a table of its own. A FixedCast before it has given the values their types.
#pragma once

#include <cmath>

#include "kernels/common.hpp"
#include "kernels/nn/value_tables.hpp"
#include "network/precision/streamliner.hpp"

namespace headrace::network::layers {

struct LookUp final : LayerKind {
  explicit LookUp(kernels::ValueTables tables) : tables(std::move(tables)) {}

  static constexpr int kMostAddressBits = 16;

  kernels::ValueTables tables;

  std::string_view name() const override;
  static LookUp read(const LayerRecord& record) {
    const auto count = std::ssize(record.sources) / (kNumbersOfType + 1);
    return LookUp({stored_types({record.sources.begin() + count, record.sources.end()}),
                   {record.sources.begin(), record.sources.begin() + count},
                   widened(record.weights)});
  }
  void write(LayerRecord& record) const override {
    record.sources = tables.firsts;
    store_types(tables.types, record.sources);
    record.weights = narrowed(tables.entries);
  }
  std::string details() const override { return fmt::format("{} entries", tables.entries.size()); }

  double entry(std::size_t place, double x) const {
    const std::size_t table = place % tables.types.size();
    const std::optional<Type>& type = tables.types[table];
    const double steps = type && std::abs(x) < 0x1p60 ? std::floor(std::ldexp(x, type->fraction_bits())) : 0;
    const auto size = static_cast<double>(tables.size_of(table));
    return tables.entries[tables.firsts[table] + static_cast<std::size_t>(steps - std::floor(steps / size) * size)];
  }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    require_period(tables.types.size(), inputs);
    require_exact_span(tables.types);
    require_finite(narrowed(tables.entries));
    require_fit(tables.firsts.size() == tables.types.size(), inputs);
    for (std::size_t table = 0; table < tables.types.size(); ++table) {
      require_fit(tables.types[table].value_or(Type()).width() <= kMostAddressBits && tables.firsts[table] >= 0 &&
                      tables.firsts[table] + tables.size_of(table) <= tables.entries.size(),
                  inputs);
    }
    return {.role = Role::Elementwise, .rows = x.rows, .columns = x.columns};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [this](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      map_places(x[0], y, tables.types.size() == 1, [&](int place, std::span<const float> from, float* to) {
        std::ranges::transform(from, to, [&](float v) { return static_cast<float>(entry(place, v)); });
      });
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    return each_value(layer, [&](int at) { return entry(at, (*x[0])[at]); });
  }

  ValueRange range(const TypedLayer&, const std::vector<ValueRange>&) const override {
    return ValueRange::of(narrowed(tables.entries));
  }

  int exact_fraction_bits(const TypedLayer&, int) const override {
    return kernels::exact_type(tables.entries).fraction_bits();
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    return exact.emit(layer,
                      {{exact.true_operand(layer)}, Grid::of(tables.entries, kernels::exact_type(tables.entries))});
  }

  Stream lower(Kernel& k, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition& position) const override {
    return typed.to_result(look_up_each(k, x[0], position, tables));
  }
};

}  // namespace headrace::network::layers
