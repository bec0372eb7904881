// The kernel for the recurrent half of an LSTM, a GRU or a simple RNN, and its parameters.
#pragma once

#include <string>

#include "kernels/nn/cell.hpp"

namespace headrace::kernels {

/// The recurrent half of a layer. A row of "x" is one step's input, already weighted and biased, with each unit's
/// values together as its CellKind says. A row of "y" is that step's state.
struct RecurrenceParams {
  RecurrentCell cell = {};
  int rows = 1;
  int units = 1;
  /// The recurrent weights, for each row of a step: units x the sums of all units, in the order of those of "x".
  std::vector<double> weights = {};
  Type x_type = {};
  Type weight_type = {};
  Format result = {};
  /// Its filter lanes are the units that are computed at once, and its tap lanes must divide them.
  Folding folding = {};
  /// The ticks that a step idles for, so that its state is through the pipeline before the next step needs it.
  int loop_cycles = 1;
  /// With a name here, the weights are the host memory NAME.weights.
  std::string host_name = {};

  Tiling x_tiling() const {
    return {rows, cell.inputs_a_unit() * units, 1, cell.inputs_a_unit() * folding.filter_lanes};
  }
  Tiling y_tiling() const { return {rows, units, 1, folding.filter_lanes}; }
  int tap_groups() const { return (units + folding.tap_lanes - 1) / folding.tap_lanes; }
  /// The number of slots: time slots in which groups of units take turns on the multipliers.
  int slots() const { return std::max(y_tiling().column_groups(), tap_groups() == 1 ? 1 : folding.interleave); }
  int idle_rounds() const { return (loop_cycles + slots() - 1) / slots(); }
  long long ticks_a_row() const { return 1LL * (tap_groups() + idle_rounds()) * slots(); }
};

void recurrence(Kernel& k, const RecurrenceParams& p);

/// The type in which the gates are summed.
Type recurrent_sum_type(const RecurrenceParams& p);

}  // namespace headrace::kernels
