// The kernel for the recurrent half of an LSTM layer, and its parameters.
#pragma once

#include <array>
#include <string>

#include "headrace/kernels.hpp"

namespace headrace::kernels {

/// The recurrent half of an LSTM. A row of "x" is one step's input, already weighted and biased: for each unit, its
/// input, forget, candidate and output gates. A row of "y" is that step's state.
struct LstmParams {
  int steps = 1;
  int units = 1;
  /// The recurrent weights: units x (4 * units), with columns in the order of those of "x".
  std::vector<double> weights = {};
  Type x_type;
  Type weight_type;
  /// The activations of the gates, of the candidate, and of the cell state on its way out.
  std::array<Activation, 3> activations = {};
  Format result = {};
  /// Its filter lanes are the units that are computed at once, and its tap lanes must divide them.
  Folding folding = {};
  /// The ticks that a step idles for, so that its state is through the pipeline before the next step needs it.
  int loop_cycles = 1;
  /// With a name here, the weights are the host memory NAME.weights.
  std::string host_name = {};

  Tiling x_tiling() const { return {steps, 4 * units, 1, 4 * folding.filter_lanes}; }
  Tiling y_tiling() const { return {steps, units, 1, folding.filter_lanes}; }
  int tap_groups() const { return (units + folding.tap_lanes - 1) / folding.tap_lanes; }
  /// The number of slots: time slots in which groups of units take turns on the multipliers.
  int slots() const { return std::max(y_tiling().column_groups(), tap_groups() == 1 ? 1 : folding.interleave); }
  int idle_rounds() const { return (loop_cycles + slots() - 1) / slots(); }
  long long ticks_a_step() const { return 1LL * (tap_groups() + idle_rounds()) * slots(); }
};

void lstm(Kernel& k, const LstmParams& p);

/// The type in which the gates are summed.
Type lstm_sum_type(const LstmParams& p);

}  // namespace headrace::kernels
