// Steps a block of events through a recurrence, with a column for each unit's states and sums.
#include "network/ir/recurrent_reference.hpp"

#include "network/layers/quantise.hpp"

namespace headrace::network {
namespace {

using kernels::CellKind;
using kernels::Curve;
using kernels::RecurrentCell;
using Column = std::vector<float>;

Column through(const Curve& curve, Column x) {
  for (float& value : x) value = value * static_cast<float>(curve.scale) + static_cast<float>(curve.offset);
  apply_activation(curve.activation, {x.data(), 1, 1, static_cast<int>(x.size())});
  for (float& value : x) {
    if (curve.levels) value = layers::Quantise::quantised(value, static_cast<float>(curve.step), 0, *curve.levels);
  }
  return x;
}

class Stepper {
 public:
  Stepper(const RecurrentCell& cell, const std::vector<float>& weights, const FloatBlock& x, const FloatBlock& y)
      : cell_(cell),
        weights_(weights),
        x_(x),
        y_(y),
        size_(static_cast<std::size_t>(y.columns) * y.events),
        state_(size_),
        cell_state_(size_) {}

  void run() {
    const int steps = y_.rows / cell_.rows_a_step();
    for (int step = 0; step < steps; ++step) {
      row_ = step * cell_.rows_a_step();
      const bool gives_cell = cell_.gives_cell && step == steps - 1;
      give(gives_cell ? cell_state_ : state_);
      if (gives_cell) return;
      if (cell_.has_initial_state && step == 0) {
        row_ += cell_.rows_a_step() - 1;
        state_ = input(0);
        if (cell_.kind == CellKind::Lstm) cell_state_ = input(1);
      } else {
        advance();
      }
      give(state_);
    }
  }

 private:
  /// One value of every unit, in the present row.
  Column input(int which) const {
    Column values;
    for (int unit = 0; unit < y_.columns; ++unit)
      std::ranges::copy(x_.at(row_ * x_.columns + unit * cell_.inputs_a_unit() + which), std::back_inserter(values));
    return values;
  }

  void give(const Column& values) const {
    for (int unit = 0; unit < y_.columns; ++unit)
      std::copy_n(&values[unit * y_.events], y_.events, y_.at(row_ * y_.columns + unit).begin());
  }

  /// Each of the present row's sums, for every unit.
  std::vector<Column> sums_of(Column operand) const {
    const int count = cell_.sums_a_unit();
    Column memory(size_ * count);
    const FloatBlock all{memory.data(), 1, count * y_.columns, y_.events};
    for (int column = 0; column < all.columns; ++column)
      std::ranges::copy(x_.at(row_ * x_.columns + column / count * cell_.inputs_a_unit() + column % count),
                        all.column(column).begin());
    const std::size_t first_weight = row_ % cell_.rows_a_step() * weights_.size() / cell_.rows_a_step();
    add_product(all, {operand.data(), 1, y_.columns, y_.events}, &weights_[first_weight], all.columns);
    std::vector<Column> sums(count);
    for (int column = 0; column < all.columns; ++column)
      std::ranges::copy(all.column(column), std::back_inserter(sums[column % count]));
    return sums;
  }

  Column as_used(const Column& state) const {
    return cell_.state_quantiser ? through(*cell_.state_quantiser, state) : state;
  }
  Column curved(Column x, RecurrentCell::Use use = RecurrentCell::kOfGates) const {
    return through(cell_.curves[use], std::move(x));
  }

  void update(Column& state, const std::function<float(std::size_t)>& next) const {
    const Column mask = cell_.has_mask ? input(cell_.inputs_a_unit() - 1) : Column(size_, 1);
    for (std::size_t i = 0; i < size_; ++i) state[i] = mask[i] != 0 ? next(i) : state[i];
  }

  void advance() {
    const Column used = as_used(state_);
    std::vector<Column> sums = sums_of(used);
    switch (cell_.kind) {
      case CellKind::Lstm: return advance_lstm(sums);
      case CellKind::Gru:
      case CellKind::GruResetFirst: return advance_gru(sums, used);
      case CellKind::Simple: break;
    }
    const Column next = curved(sums[0], RecurrentCell::kOfCandidate);
    update(state_, [&](std::size_t i) { return next[i]; });
  }

  void advance_lstm(std::vector<Column>& gates) {
    for (int gate = 0; gate < 4; ++gate)
      gates[gate] = curved(gates[gate], gate == 2 ? RecurrentCell::kOfCandidate : RecurrentCell::kOfGates);
    const Column used = as_used(cell_state_);
    update(cell_state_, [&](std::size_t i) { return gates[1][i] * used[i] + gates[0][i] * gates[2][i]; });
    const Column released = curved(cell_state_, RecurrentCell::kOfCell);
    update(state_, [&](std::size_t i) { return gates[3][i] * released[i]; });
  }

  void advance_gru(const std::vector<Column>& sums, const Column& used) {
    const Column keeps = curved(sums[0]);
    Column candidate = curved(sums[1]);
    if (cell_.kind == CellKind::Gru) {
      const Column given = input(3);
      for (std::size_t i = 0; i < size_; ++i) candidate[i] = given[i] + candidate[i] * sums[2][i];
    } else {
      for (std::size_t i = 0; i < size_; ++i) candidate[i] *= used[i];
      ++row_;
      candidate = sums_of(candidate).front();
    }
    candidate = curved(candidate, RecurrentCell::kOfCandidate);
    update(state_, [&](std::size_t i) { return keeps[i] * used[i] + (1 - keeps[i]) * candidate[i]; });
  }

  const RecurrentCell& cell_;
  const std::vector<float>& weights_;
  const FloatBlock& x_;
  const FloatBlock& y_;
  std::size_t size_;
  /// Unit after unit, with each one's events together.
  Column state_;
  Column cell_state_;
  int row_ = 0;
};

}  // namespace

void run_recurrence(const RecurrentCell& cell, const std::vector<float>& weights, const FloatBlock& x,
                    const FloatBlock& y) {
  Stepper(cell, weights, x, y).run();
}

}  // namespace headrace::network
