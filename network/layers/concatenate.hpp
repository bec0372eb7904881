// Joins matrices of equal height side by side.
#pragma once

#include <numeric>
#include <xtensor/xadapt.hpp>
#include <xtensor/xnoalias.hpp>
#include <xtensor/xview.hpp>

#include "network/precision/streamliner.hpp"

namespace headrace::network::layers {

struct Concatenate final : LayerKind {
  std::string_view name() const override;
  static Concatenate read(const LayerRecord&) { return {}; }
  void write(LayerRecord&) const override {}

  LayerTraits traits(const Sources& inputs) const override {
    require_equal_rows(inputs);
    long long columns = 0;
    for (const Layer* part : inputs) columns = std::min(columns + part->columns, kMostLayerValues + 1);
    return {
        .role = Role::Join, .rows = inputs.front()->rows, .columns = static_cast<int>(columns), .passes_values = true};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      float* next = y.data;
      for (const FloatBlock& part : x) next = std::ranges::copy(part.all(), next).out;
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    Doubles y(layer.values());
    const std::size_t rows = layer.rows;
    auto joined = xt::adapt(y, std::array{rows, y.size() / rows});
    std::size_t first = 0;
    for (const Doubles* part : x) {
      const std::size_t columns = part->size() / rows;
      auto place = xt::view(joined, xt::all(), xt::range(first, first + columns));
      xt::noalias(place) = xt::adapt(*part, std::array{rows, columns});
      first += columns;
    }
    return y;
  }

  ValueRange range(const TypedLayer&, const std::vector<ValueRange>& x) const override {
    ValueRange all = x.front();
    for (const ValueRange& part : x) all = all.joined(part);
    return all;
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    ScaledLayer y;
    std::vector<int> parts;
    Grid all = exact.grid(exact.operand(layer).layer);
    for (int position = 0; position < std::ssize(layer.inputs); ++position) {
      const ScaledLayer& part = exact.operand(layer, position);
      parts.push_back(part.layer);
      all = all.with(exact.grid(part.layer));
      y.scale.insert(y.scale.end(), part.scale.begin(), part.scale.end());
      y.offset.insert(y.offset.end(), part.offset.begin(), part.offset.end());
    }
    y.layer = exact.emit(layer, {parts, all}).layer;
    return y;
  }

  std::optional<std::vector<int>> passed_columns(const Network&, const Layer& layer) const override {
    std::vector<int> columns(layer.columns);
    std::iota(columns.begin(), columns.end(), 0);
    return columns;
  }
};

}  // namespace headrace::network::layers
