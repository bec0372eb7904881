// Reduces each run of a row's columns to its sum or its maximum. A Gather of windows comes before it.
#pragma once

#include <numeric>

#include "kernels/common.hpp"
#include "kernels/nn/channelwise.hpp"
#include "network/precision/streamliner.hpp"
#include "support/fail.hpp"

namespace headrace::network::layers {

struct Pool final : FoldedKind {
  Pool(int channels, bool finds_max) : channels(channels), finds_max(finds_max) {}

  /// The runs in a row.
  int channels;
  bool finds_max;

  std::string_view name() const override;
  static Pool read(const LayerRecord& record) { return {record.columns, record.operation == Operation::Max}; }
  void write(LayerRecord& record) const override { record.operation = finds_max ? Operation::Max : Operation::Add; }
  std::string details() const override { return finds_max ? "max" : "sum"; }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    require_fit(channels > 0 && x.columns % channels == 0, inputs);
    return {.role = Role::Channelwise,
            .rows = x.rows,
            .columns = channels,
            .taps = x.columns / channels,
            .passes_values = finds_max,
            .finds_max = finds_max,
            .only_adds = !finds_max};
  }

  FloatFunction float_reference(const Layer& layer) const override {
    return [&](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      for (int channel = 0; channel < channels; ++channel) {
        const std::span<float> result = y.column(channel);
        std::ranges::copy(x[0].column(channel * layer.taps), result.begin());
        for (int tap = 1; tap < layer.taps; ++tap) {
          std::ranges::transform(
              result, x[0].column(channel * layer.taps + tap), result.begin(),
              [takes_max = finds_max](float a, float b) { return takes_max ? std::max(a, b) : a + b; });
        }
      }
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    return each_value(layer, [&](int at) {
      const std::span run = std::span(*x[0]).subspan(at * layer.taps, layer.taps);
      return finds_max ? std::ranges::max(run) : std::accumulate(run.begin() + 1, run.end(), run.front());
    });
  }

  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>& x) const override {
    const double count = finds_max ? 1 : typed.layer().taps;
    return {x[0].low * count, x[0].high * count};
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    const ScaledLayer& given = exact.operand(layer);
    const int taps = layer.taps;
    bool passes = !finds_max || given.keeps_order();
    for (int c = 0; c < layer.input_columns; ++c)
      passes = passes && given.scale[c] == given.scale[c - c % taps] && given.offset[c] == given.offset[c - c % taps];
    const ScaledLayer& x = exact.operand_passing(layer, passes);
    const double count = finds_max ? 1 : taps;
    ScaledLayer y =
        exact.emit_passing(layer, x, exact.grid(x.layer) * Grid{count, count, 0}, [&](int c) { return c * taps; });
    for (double& offset : y.offset) offset *= count;
    return y;
  }

  /// The taps of a maximum must all be one channel.
  std::optional<std::vector<int>> passed_columns(const Network& network, const Layer& layer) const override {
    const Layer& windows = network[layer.inputs.front()];
    const auto gathered = windows.role == Role::Gather ? windows.kind->passed_columns(network, windows) : std::nullopt;
    if (!gathered) return std::nullopt;
    std::vector<int> firsts;
    for (int first = 0; first < layer.input_columns; first += layer.taps) {
      const std::span run = std::span(*gathered).subspan(first, layer.taps);
      if (std::ranges::count(run, run.front()) != layer.taps) return std::nullopt;
      firsts.push_back(first);
    }
    return firsts;
  }

  Arithmetic arithmetic(const TypedLayer& typed) const override {
    return {typed.input_type(), kernels::type_of_sum(typed.input_type(), finds_max ? 1 : typed.layer().taps)};
  }

  Stream finish_sum(Kernel& k, const TypedLayer&, const Stream& sum, const kernels::TilePosition& position,
                    const kernels::Epilogue& epilogue) const override {
    return epilogue(k, sum, position);
  }

  Stream lower(Kernel&, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition&) const override {
    return typed.to_result(x[0]);
  }

  void describe(Kernel& k, const TypedLayer& typed, const KernelChoice& choice,
                const kernels::Epilogue& epilogue) const override {
    kernels::MacParams params = mac_shape(typed.layer(), choice.folding);
    params.x_type = typed.input_type();
    channelwise(k, params, finds_max ? kernels::Reduction::Max : kernels::Reduction::Sum, epilogue);
  }
};

}  // namespace headrace::network::layers
