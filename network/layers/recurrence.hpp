// The recurrent half of an LSTM, a GRU or a simple RNN, with a row a step. A Dense layer before it has weighted each
// step's input.
#pragma once

#include "kernels/common.hpp"
#include "kernels/nn/recurrence.hpp"
#include "network/ir/recurrent_reference.hpp"
#include "network/precision/streamliner.hpp"
#include "support/fail.hpp"

namespace headrace::network::layers {

/// Its input's columns and its weights are ordered as in kernels::RecurrenceParams.
struct Recurrence final : Weighted<Recurrence, FoldedKind> {
  using Cell = kernels::RecurrentCell;

  Recurrence(std::vector<float> recurrent_weights, const Cell& cell)
      : Weighted(std::move(recurrent_weights)), cell(cell) {}

  Cell cell;

  std::string_view name() const override;

  /// The record's gates are the curves' activations, and then the state quantiser's. Its numbers hold only what a plain
  /// LSTM lacks.
  static Recurrence read(const LayerRecord& record) {
    if (record.gates.size() < Cell::kUses) fail("a recurrence needs {} activations", static_cast<int>(Cell::kUses));
    const auto has = [&](const std::string& name) { return record.numbers.contains(name); };
    const auto curve = [&](int which) {
      const auto number = [&](const char* field) { return record.number(fmt::format("curve{}_{}", which, field)); };
      kernels::Curve made{record.gates[which]};
      if (has(fmt::format("curve{}_scale", which))) made = {made.activation, number("scale"), number("offset")};
      if (!has(fmt::format("curve{}_step", which))) return made;
      made.levels = {number("low"), number("high")};
      made.step = number("step");
      return made;
    };
    return {record.weights,
            {has("cell") ? record.mode("cell", kernels::CellKind::Simple) : kernels::CellKind::Lstm,
             {curve(0), curve(1), curve(2)},
             record.gates.size() > Cell::kUses ? std::optional(curve(Cell::kUses)) : std::nullopt,
             has("has_initial_state"),
             has("has_mask"),
             has("gives_cell")}};
  }

  void write(LayerRecord& record) const override {
    record.weights = weights;
    for (const kernels::Curve& curve : all_curves()) {
      const auto key = [&](const char* field) { return fmt::format("curve{}_{}", record.gates.size(), field); };
      if (curve.scale != 1 || curve.offset != 0)
        record.numbers.insert({{key("scale"), curve.scale}, {key("offset"), curve.offset}});
      if (curve.levels)
        record.numbers.insert(
            {{key("low"), curve.levels->low}, {key("high"), curve.levels->high}, {key("step"), curve.step}});
      record.gates.push_back(curve.activation);
    }
    if (cell.kind != kernels::CellKind::Lstm) record.numbers["cell"] = static_cast<int>(cell.kind);
    if (cell.has_initial_state) record.numbers["has_initial_state"] = 1;
    if (cell.has_mask) record.numbers["has_mask"] = 1;
    if (cell.gives_cell) record.numbers["gives_cell"] = 1;
  }

  std::string details() const override {
    constexpr std::array kNames{"lstm", "gru", "gru that resets first", "simple rnn"};
    return fmt::format("{}{}{}", kNames.at(static_cast<int>(cell.kind)),
                       cell.has_initial_state ? ", initial state" : "", cell.has_mask ? ", mask" : "");
  }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    const int units = x.columns / cell.inputs_a_unit();
    require_finite(weights);
    require_fit(x.columns % cell.inputs_a_unit() == 0 && x.rows % cell.rows_a_step() == 0 &&
                    std::ssize(weights) == 1LL * cell.rows_a_step() * cell.sums_a_unit() * units * units &&
                    (!cell.gives_cell || cell.kind == kernels::CellKind::Lstm),
                inputs);
    for (const kernels::Curve& curve : all_curves())
      require_fit(curve.step > 0 && (!curve.levels || curve.levels->low <= curve.levels->high), inputs);
    return {.role = Role::Recurrent,
            .rows = x.rows,
            .columns = units,
            .taps = units,
            .products_per_tap = cell.sums_a_unit(),
            .weight_use = WeightUse::Learned,
            .is_bounded = largest_result(x.rows, HUGE_VAL) <= 1};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [this](const std::vector<FloatBlock>& x, const FloatBlock& y) { run_recurrence(cell, weights, x[0], y); };
  }

  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>& x) const override {
    const double largest = std::min(largest_result(typed.layer().rows, std::max(-x[0].low, x[0].high)), kLargestState);
    return {-largest, largest};
  }

  int exact_fraction_bits(const TypedLayer&, int) const override { return kCurveFractionBits; }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    const int x = exact.true_operand(layer);
    const double largest = largest_result(layer.rows, std::max(-exact.grid(x).low, exact.grid(x).high));
    // Rounding can tip a quantiser, and the next steps would carry that on.
    const bool is_quantised =
        std::ranges::any_of(all_curves(), [](const kernels::Curve& curve) { return curve.levels.has_value(); });
    const double held = std::min(largest, kLargestState);
    return exact.emit(layer, {{x},
                              {-held, held, is_quantised ? kFloatDigits : kCurveFractionBits - 2},
                              largest > held ? "weights and curves, and saturates at 64" : "weights and curves",
                              kernels::fitting_type(widened(weights), kernels::kNarrowOperandBits)});
  }

  Arithmetic arithmetic(const TypedLayer& typed) const override {
    return {operand_type(cell, typed.formats().values.type), recurrent_sum_type(kernel_params(typed, {}, 1))};
  }

  Stream finish_sum(Kernel& k, const TypedLayer& typed, const Stream& sum, const kernels::TilePosition&,
                    const kernels::Epilogue&) const override {
    return kernels::activate(k, sum, cell.curves[Cell::kOfCandidate].activation, typed.formats().values);
  }

  long long ticks(const Layer& layer, const kernels::Folding& folding, int loop_cycles) const override {
    const kernels::RecurrenceParams sizes{
        .rows = layer.rows, .units = layer.columns, .folding = folding, .loop_cycles = loop_cycles};
    return layer.rows * sizes.ticks_a_row();
  }

  void describe_loop(Kernel& k, const TypedLayer& typed, int interleave) const override {
    constexpr int kLongerThanAnyLoop = 2048;
    kernels::RecurrenceParams small = kernel_params(typed, {.interleave = interleave}, kLongerThanAnyLoop);
    small.units = std::min(small.units, 2);
    small.weights.resize(cell.rows_a_step() * cell.sums_a_unit() * small.units * small.units);
    // Weights of all bits keep every multiplier whole.
    const double negative = small.weight_type.lowest() < 0 ? -0.7 : 0.7;
    for (std::size_t i = 0; i < small.weights.size(); ++i)
      small.weights[i] = (i % 3 == 0 ? 0.6 : negative) * std::min(small.weight_type.highest(), 1.0);
    kernels::recurrence(k, small);
  }

  /// Nothing is fused after a recurrence, so there is no epilogue.
  void describe(Kernel& k, const TypedLayer& typed, const KernelChoice& choice,
                const kernels::Epilogue&) const override {
    kernels::recurrence(k, kernel_params(typed, choice.folding, choice.loop_cycles));
  }

 private:
  /// Where nothing bounds a state, types that are not calibrated hold this much.
  static constexpr double kLargestState = 64;

  std::vector<kernels::Curve> all_curves() const {
    std::vector<kernels::Curve> curves(cell.curves.begin(), cell.curves.end());
    if (cell.state_quantiser) curves.push_back(*cell.state_quantiser);
    return curves;
  }

  static ValueRange range_of(const kernels::Curve& curve) {
    if (curve.levels) return {curve.levels->low * curve.step, curve.levels->high * curve.step};
    constexpr double kUnbounded = 1e30;
    return range_after(curve.activation, {-kUnbounded, kUnbounded});
  }

  /// `start` bounds an initial state.
  double largest_result(int rows, double start) const {
    const auto reach = [&](Cell::Use use) {
      return std::max(-range_of(cell.curves[use]).low, range_of(cell.curves[use]).high);
    };
    const double initial = cell.has_initial_state ? start : 0;
    if (cell.kind == kernels::CellKind::Simple) return std::max(reach(Cell::kOfCandidate), initial);
    if (reach(Cell::kOfGates) > 1) return HUGE_VAL;
    if (cell.kind == kernels::CellKind::Lstm) {
      const double cell_state = initial + rows * reach(Cell::kOfCandidate);
      return std::max({reach(Cell::kOfCell), initial, cell.gives_cell ? cell_state : 0});
    }
    if (range_of(cell.curves[Cell::kOfGates]).low < 0) return HUGE_VAL;
    // A GRU's state lies between its last one, which a quantiser may have rounded up, and its candidate.
    return std::max(reach(Cell::kOfCandidate), initial) + (cell.state_quantiser ? cell.state_quantiser->step : 0);
  }

  kernels::RecurrenceParams kernel_params(const TypedLayer& typed, const kernels::Folding& folding,
                                          int loop_cycles) const {
    return {.cell = cell,
            .rows = typed.layer().rows,
            .units = typed.layer().columns,
            .weights = typed.held_weights(),
            .x_type = typed.input_type(),
            .weight_type = typed.formats().weights,
            .result = typed.formats().values,
            .folding = folding,
            .loop_cycles = loop_cycles,
            .host_name = typed.host_name()};
  }
};

}  // namespace headrace::network::layers
