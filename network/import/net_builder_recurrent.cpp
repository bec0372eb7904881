// A NetBuilder's recurrent layers: a dense layer for all steps' inputs, joined by masks and initial states, and then a
// Recurrence.
#include <algorithm>

#include "network/import/net_builder.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using kernels::CellKind;

/// For each row of a step and each unit, the columns of the file's weights that hold these gates; -1 is none.
std::vector<int> columns_by_unit(const RecurrentWeights& weights, int units,
                                 const std::vector<std::vector<int>>& rows) {
  std::vector<int> columns;
  for (const std::vector<int>& gates : rows) {
    for (int unit = 0; unit < units; ++unit) {
      for (const int gate : gates) columns.push_back(gate < 0 ? kZeroValue : weights.places[gate] * units + unit);
    }
  }
  return columns;
}

std::vector<std::vector<int>> summed_gates(CellKind kind) {
  switch (kind) {
    case CellKind::Lstm: return {{0, 1, 2, 3}};
    case CellKind::Gru: return {{0, 1, 2}};
    case CellKind::GruResetFirst: return {{0, 1}, {2, -1}};
    case CellKind::Simple: break;
  }
  return {{0}};
}

}  // namespace

Tensor NetBuilder::weighted_steps(const Tensor& x, const RecurrentWeights& weights, int units) {
  const bool is_gru = weights.cell.kind == CellKind::Gru;
  const std::vector<int> columns = columns_by_unit(
      weights, units, is_gru ? std::vector<std::vector<int>>{{0, 1, -1, 2}} : summed_gates(weights.cell.kind));
  std::vector<float> bias(columns.size());
  for (std::size_t i = 0; i < columns.size(); ++i) {
    // A GRU's reset gate scales its candidate's recurrent bias, so that one stays apart.
    if (is_gru && i % 4 >= 2) {
      bias[i] = static_cast<float>((i % 4 == 2 ? weights.recurrent_bias : weights.bias)[columns[i | 1]]);
    } else if (columns[i] != kZeroValue) {
      bias[i] = static_cast<float>(weights.bias[columns[i]] + weights.recurrent_bias[columns[i]]);
    }
  }
  const Origin own = origin_;
  origin_.name += "_gates";
  const Tensor gates = dense(x, taken(weights.input, 1, columns), bias);
  origin_ = own;
  return reshaped(gates, {1, x.shape[1] * weights.cell.rows_a_step(), units, -1});
}

RecurrentStates NetBuilder::recur(const Tensor& x, const RecurrentWeights& weights, const RecurrentCall& call) {
  const int units = weights.recurrent.shape[weights.recurrent.axis(0)];
  const int sums = static_cast<int>(weights.places.size()) * units;
  if (x.rank() != 3 || x.shape[0] != 1 || weights.recurrent.shape != Shape{units, sums} ||
      std::ssize(weights.bias) != sums || std::ssize(weights.recurrent_bias) != sums ||
      weights.input.shape != Shape{x.shape[2], sums}) {
    fail("its weights do not fit each other, or an input of shape {}", shape_text(x.shape));
  }
  kernels::RecurrentCell cell = weights.cell;
  const int steps = x.shape[1];
  const int rows_a_step = cell.rows_a_step();
  cell.has_mask = call.mask.has_value();
  cell.gives_cell = call.gives_cell;
  cell.has_initial_state = std::ranges::any_of(call.initial, [](const Tensor& state) {
    return !state.is_constant() || std::ranges::count(state.numbers, 0) != state.size();
  });
  const int first_row = cell.has_initial_state ? rows_a_step : 0;
  Tensor rows = weighted_steps(x, weights, units);
  const Origin own = origin_;
  origin_.name += "_steps";
  if (call.mask) {
    if (call.mask->size() != steps)
      fail("its mask has shape {}, and needs a value for each of {} steps", shape_text(call.mask->shape), steps);
    const Tensor each = broadcast(reshaped(*call.mask, {steps, 1}), {steps, rows_a_step * units});
    rows = concatenate({rows, reshaped(each, {1, -1, units, 1})}, -1);
  }
  if (cell.has_initial_state) {
    std::vector<Tensor> states;
    for (const Tensor& state : call.initial) {
      if (state.size() != units)
        fail("an initial state has shape {}, and needs {} values", shape_text(state.shape), units);
      states.push_back(reshaped(state, {1, 1, units, 1}));
    }
    const Tensor first = padded(concatenate(states, -1), 3, 0, cell.inputs_a_unit() - static_cast<int>(states.size()));
    const Shape row{1, -1, cell.inputs_a_unit() * units};
    rows = concatenate({reshaped(padded(first, 1, first_row - 1, 0), row), reshaped(rows, row)}, 1);
  }
  rows = reshaped(padded(rows, 1, 0, cell.gives_cell ? 1 : 0), {1, -1, cell.inputs_a_unit() * units});
  const int matrix = as_matrix(rows, -1);
  origin_ = own;

  const Tensor by_unit = taken(weights.recurrent, 1, columns_by_unit(weights, units, summed_gates(cell.kind)));
  const layers::Recurrence kind(moved_axis(reshaped(by_unit, {units, rows_a_step, -1}), 1, 0).floats("the weights"),
                                cell);
  const Tensor all = from_matrix(add({matrix}, shared_kind(kind)), rows, -1);
  std::vector<int> ends = counting(steps);
  for (int& end : ends) end = first_row + (end + 1) * rows_a_step - 1;
  return {taken(all, 1, ends), cell.gives_cell ? std::optional(taken(all, 1, {all.shape[1] - 1})) : std::nullopt};
}

}  // namespace headrace::network
