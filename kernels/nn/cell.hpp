// What one step of a recurrent layer does with its sums: the cells of an LSTM, a GRU and a simple RNN.
#pragma once

#include <array>

#include "kernels/nn/elementwise.hpp"

namespace headrace::kernels {

/// activation(scale * x + offset), and then perhaps a quantiser with these levels, `step` apart.
struct Curve {
  Activation activation = {};
  double scale = 1;
  double offset = 0;
  std::optional<Levels> levels = {};
  double step = 1;

  bool operator==(const Curve&) const = default;
};

/// Each has the values that a row of input holds for one unit. Those that come first start the recurrent sums.
enum class CellKind {
  /// The input, forget, candidate and output gates.
  Lstm,
  /// The update and reset gates, the candidate's recurrent bias, and the candidate.
  Gru,
  /// A GRU that resets its state before the candidate's sum, and so takes two rows a step: the update and reset gates,
  /// and then the candidate and a zero.
  GruResetFirst,
  /// The candidate.
  Simple,
};

struct RecurrentCell {
  enum Use { kOfGates, kOfCandidate, kOfCell, kUses };

  CellKind kind = CellKind::Lstm;
  /// The last is for an LSTM's cell state on its way out.
  std::array<Curve, kUses> curves = {};
  /// What a step does to the states before it uses them.
  std::optional<Curve> state_quantiser = {};
  /// The rows of one more step come first. The last of them holds each unit's state, and then an LSTM's cell state.
  bool has_initial_state = false;
  /// Each unit has one more value. Where that is zero, the step leaves the states as they are.
  bool has_mask = false;
  /// One more row comes last, whose result is an LSTM's cell state.
  bool gives_cell = false;

  int rows_a_step() const { return kind == CellKind::GruResetFirst ? 2 : 1; }
  int sums_a_unit() const { return std::array{4, 3, 2, 1}[static_cast<int>(kind)]; }
  int inputs_a_unit() const { return sums_a_unit() + (kind == CellKind::Gru ? 1 : 0) + (has_mask ? 1 : 0); }
};

/// One row's work for some units, which are the lanes.
struct CellStep {
  /// One of each unit's finished sums, and one of its values in the row of input.
  std::function<Stream(int which)> sum;
  std::function<Stream(int which)> input;
  /// What the row before kept in one of two stores; zero in the first row.
  std::function<Stream(int store, Type type)> kept;
  Stream row;
  int rows = 1;
  Type x_type;
  Format result;
};

struct CellResults {
  Stream result;
  /// What the next row multiplies by the recurrent weights, of the type that operand_type() gives.
  Stream operand;
  /// The new contents of the stores. One that was not read is not written.
  std::array<Stream, 2> kept = {};
};

CellResults advance_cell(Kernel& k, const RecurrentCell& cell, const CellStep& step);

Type operand_type(const RecurrentCell& cell, Type result);

}  // namespace headrace::kernels
