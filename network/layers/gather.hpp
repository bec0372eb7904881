// Rearranges a layer's values: a reshape, a transposition, padding, or the windows of a convolution or a pool.
#pragma once

#include <fmt/format.h>
#include <numeric>
#include <variant>

#include "kernels/routing/gather.hpp"
#include "network/ir/windows.hpp"
#include "network/precision/streamliner.hpp"
#include "support/overloaded.hpp"

namespace headrace::network::layers {

struct Gather final : LayerKind {
  /// The same values in the same order.
  struct Reshape {};
  /// For each result: which of the input's values it is, or kernels::kZeroValue.
  using Indices = std::vector<int>;

  Gather(int rows, int columns, Indices indices = {}) : rows(rows), columns(columns) {
    if (!indices.empty()) pattern = std::move(indices);
  }
  explicit Gather(const SlidingWindows& windows) : rows(windows.rows()), columns(windows.columns()), pattern(windows) {}

  int rows;
  int columns;
  std::variant<Reshape, Indices, SlidingWindows> pattern;

  std::string_view name() const override;
  /// The stored format has only indices, so windows come back as those.
  static Gather read(const LayerRecord& record) { return {record.rows, record.columns, record.sources}; }
  void write(LayerRecord& record) const override {
    if (!only_reshapes()) record.sources = sources();
  }
  std::string details() const override {
    const auto* windows = std::get_if<SlidingWindows>(&pattern);
    if (windows == nullptr) return only_reshapes() ? "reshape" : "indices";
    Shape sizes;
    Shape strides;
    for (const Window& window : windows->axes) {
      sizes.push_back(window.size);
      strides.push_back(window.stride);
    }
    return fmt::format("windows [{}] with strides [{}] over [{}]", fmt::join(sizes, ", "), fmt::join(strides, ", "),
                       fmt::join(windows->image, ", "));
  }

  bool only_reshapes() const { return std::holds_alternative<Reshape>(pattern); }
  /// The pattern, spelt out.
  Indices sources() const {
    const auto in_order = [&](Reshape) {
      Indices all(static_cast<std::size_t>(rows) * columns);
      std::iota(all.begin(), all.end(), 0);
      return all;
    };
    return std::visit(Overloaded{in_order, [](const Indices& indices) { return indices; },
                                 [](const SlidingWindows& windows) { return windows.sources(); }},
                      pattern);
  }

  LayerTraits traits(const Sources& inputs) const override {
    const int values = only_input(inputs).values();
    const auto are_in_reach = [&](const Indices& indices, int least) {
      return std::ranges::all_of(indices, [&](int source) { return source >= least && source < values; });
    };
    const Overloaded fits{
        [&](Reshape) { return 1LL * rows * columns == values; },
        [&](const Indices& indices) {
          return 1LL * rows * columns == std::ssize(indices) && are_in_reach(indices, kernels::kZeroValue);
        },
        [&](const SlidingWindows& windows) {
          const int elements = std::accumulate(windows.image.begin(), windows.image.end(), 1, std::multiplies<>());
          return elements == (windows.order.empty() ? values : std::ssize(windows.order)) &&
                 are_in_reach(windows.order, kMinusInfinity);
        }};
    require_fit(std::visit(fits, pattern), inputs);
    return {.role = Role::Gather, .rows = rows, .columns = columns, .passes_values = true};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [from = sources()](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      float* next = y.data;
      for (int column = 0; column < y.columns; ++column) {
        for (int row = 0; row < y.rows; ++row) {
          const int source = from[row * y.columns + column];
          next = source == kernels::kZeroValue ? std::fill_n(next, y.events, 0.0F)
                                               : std::ranges::copy(x[0].at(source), next).out;
        }
      }
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    const Indices from = sources();
    return each_value(layer, [&](int at) { return from[at] == kernels::kZeroValue ? 0 : (*x[0])[from[at]]; });
  }

  ValueRange range(const TypedLayer&, const std::vector<ValueRange>& x) const override { return x[0].joined({}); }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    const ScaledLayer& given = exact.operand(layer);
    const Indices from = sources();
    std::vector<std::optional<int>> first_column(columns);
    bool passes = true;
    for (int place = 0; place < layer.values(); ++place) {
      if (from[place] == kernels::kZeroValue) continue;
      const int column = from[place] % layer.input_columns;
      std::optional<int>& known = first_column[place % columns];
      if (!known) known = column;
      passes = passes && given.scale[*known] == given.scale[column] && given.offset[*known] == given.offset[column];
    }
    const bool pads = std::ranges::count(from, kernels::kZeroValue) > 0;
    const ScaledLayer& x = exact.operand_passing(layer, passes && (!pads || given.has_no_offset()));
    const Grid in = exact.grid(x.layer);
    return exact.emit_passing(layer, x, pads ? in.with({0, 0, in.point}) : in,
                              [&](int column) { return first_column[column].value_or(0); });
  }

  std::optional<Indices> passed_columns(const Network&, const Layer& layer) const override {
    const Indices from = sources();
    Indices passed(columns, kernels::kZeroValue);
    for (int place = 0; place < layer.values(); ++place) {
      if (from[place] == kernels::kZeroValue) continue;
      int& known = passed[place % columns];
      if (known != kernels::kZeroValue && known != from[place] % layer.input_columns) return std::nullopt;
      known = from[place] % layer.input_columns;
    }
    return passed;
  }
};

}  // namespace headrace::network::layers
