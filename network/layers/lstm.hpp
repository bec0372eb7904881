// The recurrent half of an LSTM, with a row a step. A Dense layer before it has weighted each step's input.
#pragma once

#include "kernels/common.hpp"
#include "kernels/nn/lstm.hpp"
#include "network/precision/streamliner.hpp"

namespace headrace::network::layers {

/// Its input's columns, its weights and its activations are ordered as in kernels::LstmParams.
struct Lstm final : Weighted<Lstm, FoldedKind> {
  Lstm(std::vector<float> recurrent_weights, std::vector<kernels::Activation> activations)
      : Weighted(std::move(recurrent_weights)), activations(std::move(activations)) {}

  static constexpr int kGates = 4;
  enum Use { kOfGates, kOfCandidate, kOfCell, kUses };

  std::vector<kernels::Activation> activations;

  std::string_view name() const override;
  static Lstm read(const LayerRecord& record) { return {record.weights, record.gates}; }
  void write(LayerRecord& record) const override {
    record.weights = weights;
    record.gates = activations;
  }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    const int units = x.columns / kGates;
    require_finite(weights);
    require_fit(
        x.columns % kGates == 0 && std::ssize(weights) == 1LL * x.columns * units && activations.size() == kUses,
        inputs);
    return {.role = Role::Recurrent,
            .rows = x.rows,
            .columns = units,
            .taps = units,
            .products_per_tap = kGates,
            .weight_use = WeightUse::Learned,
            .is_bounded = is_bounded(activations[kOfCell])};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [&](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      const int units = y.columns;
      std::vector<float> memory(static_cast<std::size_t>(kGates + 2) * units * y.events);
      const FloatBlock all{memory.data(), 1, (kGates + 2) * units, y.events};
      const FloatBlock sums = all.some_columns(0, kGates * units);
      const FloatBlock cell = all.some_columns(kGates * units, units);
      const FloatBlock state = all.some_columns((kGates + 1) * units, units);
      for (int step = 0; step < y.rows; ++step) {
        for (int column = 0; column < sums.columns; ++column)
          std::ranges::copy(x[0].at(step * sums.columns + column), sums.column(column).begin());
        add_product(sums, state, weights.data(), sums.columns);
        for (int unit = 0; unit < units; ++unit) {
          advance(sums.some_columns(kGates * unit, kGates), cell.column(unit), state.some_columns(unit, 1));
          std::ranges::copy(state.column(unit), y.at(step * units + unit).begin());
        }
      }
    };
  }

  /// With gates of at most 1, the cell grows by at most 1 a step.
  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>&) const override {
    const double steps = typed.layer().rows;
    return range_after(activations[kOfCell], {-steps, steps}).joined({});
  }

  int exact_fraction_bits(const TypedLayer&, int) const override { return kCurveFractionBits; }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    const double largest = activations[kOfCell].function == Function::Tanh ? 1 : 64;
    return exact.emit(layer, {{exact.true_operand(layer)},
                              {-largest, largest, kCurveFractionBits - 2},
                              "weights and curves",
                              kernels::fitting_type(widened(weights), kernels::kNarrowOperandBits)});
  }

  Arithmetic arithmetic(const TypedLayer& typed) const override {
    return {typed.formats().values.type, lstm_sum_type(kernel_params(typed, {}, 1))};
  }

  Stream finish_sum(Kernel& k, const TypedLayer& typed, const Stream& sum, const kernels::TilePosition&,
                    const kernels::Epilogue&) const override {
    return kernels::activate(k, sum, activations[kOfCandidate], typed.formats().values);
  }

  long long ticks(const Layer& layer, const kernels::Folding& folding, int loop_cycles) const override {
    const kernels::LstmParams sizes{.steps = layer.rows,
                                    .units = layer.columns,
                                    .x_type = {},
                                    .weight_type = {},
                                    .folding = folding,
                                    .loop_cycles = loop_cycles};
    return layer.rows * sizes.ticks_a_step();
  }

  void describe_loop(Kernel& k, const TypedLayer& typed, int interleave) const override {
    constexpr int kLongerThanAnyLoop = 2048;
    kernels::LstmParams small = kernel_params(typed, {.interleave = interleave}, kLongerThanAnyLoop);
    small.units = std::min(small.units, 2);
    small.weights.resize(kGates * small.units * small.units);
    // Weights of all bits keep every multiplier whole.
    for (std::size_t i = 0; i < small.weights.size(); ++i)
      small.weights[i] = (i % 3 == 0 ? 0.6 : -0.7) * std::min(small.weight_type.highest(), 1.0);
    kernels::lstm(k, small);
  }

  /// Nothing is fused after a recurrence, so there is no epilogue.
  void describe(Kernel& k, const TypedLayer& typed, const KernelChoice& choice,
                const kernels::Epilogue&) const override {
    kernels::lstm(k, kernel_params(typed, choice.folding, choice.loop_cycles));
  }

 private:
  /// One step of one unit, from the sums of its input, forget, candidate and output gates.
  void advance(const FloatBlock& gates, std::span<float> cell, const FloatBlock& state) const {
    for (int gate = 0; gate < kGates; ++gate)
      apply_activation(activations[gate == 2 ? kOfCandidate : kOfGates], gates.some_columns(gate, 1));
    for (int e = 0; e < state.events; ++e)
      state.data[e] = cell[e] = gates.column(1)[e] * cell[e] + gates.column(0)[e] * gates.column(2)[e];
    apply_activation(activations[kOfCell], state);
    for (int e = 0; e < state.events; ++e) state.data[e] *= gates.column(3)[e];
  }

  kernels::LstmParams kernel_params(const TypedLayer& typed, const kernels::Folding& folding, int loop_cycles) const {
    return {.steps = typed.layer().rows,
            .units = typed.layer().columns,
            .weights = typed.held_weights(),
            .x_type = typed.input_type(),
            .weight_type = typed.formats().weights,
            .activations = {activations[kOfGates], activations[kOfCandidate], activations[kOfCell]},
            .result = typed.formats().values,
            .folding = folding,
            .loop_cycles = loop_cycles,
            .host_name = typed.host_name()};
  }
};

}  // namespace headrace::network::layers
