// Runs a layer's steps with its states in RAM, idling after each until the new state has left the pipeline.
#include "kernels/nn/recurrence.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

/// The recurrent weights as a ROM, with a word for each slot of each tap group of each row of a step.
std::vector<double> recurrent_words(const RecurrenceParams& p) {
  const int lanes = p.cell.sums_a_unit() * p.folding.filter_lanes;
  const int columns = p.cell.sums_a_unit() * p.units;
  const int tap_lanes = p.folding.tap_lanes;
  std::vector<double> words(static_cast<std::size_t>(p.cell.rows_a_step()) * p.tap_groups() * p.slots() * tap_lanes *
                            lanes);
  for (int at = 0; at < std::ssize(p.weights); ++at) {
    const int tap = at / columns % p.units;
    const int column = at % columns;
    const int word = (at / columns / p.units * p.tap_groups() + tap / tap_lanes) * p.slots() + column / lanes;
    words[(word * tap_lanes + tap % tap_lanes) * lanes + column % lanes] = p.weights[at];
  }
  return words;
}

/// `count` neighbouring values from `first` on, of each unit's `stride`.
Stream of_each_unit(const Stream& word, int stride, int first, int count = 1) {
  std::vector<int> lanes;
  for (int lane = 0; lane < word.lanes() / stride * count; ++lane)
    lanes.push_back(lane / count * stride + first + lane % count);
  return word.shuffle(lanes);
}

}  // namespace

Type recurrent_sum_type(const RecurrenceParams& p) {
  if (p.x_type.is_float()) return p.x_type;
  const Type state = operand_type(p.cell, p.result.type);
  const int sign_bits = state.is_signed() || p.weight_type.is_signed() ? 1 : 0;
  const double recurrent = std::ldexp(p.units, state.integer_bits() + p.weight_type.integer_bits() - sign_bits);
  const int point = state.fraction_bits() + p.weight_type.fraction_bits();
  return signed_type_for(std::ldexp(1, p.x_type.integer_bits()) + recurrent, std::max(point, p.x_type.fraction_bits()));
}

void recurrence(Kernel& k, const RecurrenceParams& p) {
  const Folding& fold = p.folding;
  const int lanes = fold.filter_lanes;
  const int groups = p.y_tiling().column_groups();
  const int rounds = p.tap_groups() + p.idle_rounds();
  const int sums_a_unit = p.cell.sums_a_unit();
  const int inputs_a_unit = p.cell.inputs_a_unit();
  const auto [row, round, slot] = k.counters(p.rows, rounds, p.slots());
  const Stream is_busy = slot < groups;
  const Memory operands = k.ram(operand_type(p.cell, p.result.type).lanes(lanes), groups);

  const int parts = lanes / fold.tap_lanes;
  std::vector<int> word_of_round(rounds);
  for (int i = 0; i < p.tap_groups(); ++i) word_of_round[i] = i / parts;
  const Stream word = k.rom({word_of_round.begin(), word_of_round.end()}, exact_type({1.0 * groups, 1})).read(round);
  std::vector<double> part_of_round(rounds);
  for (int i = 0; i < p.tap_groups(); ++i) part_of_round[i] = i % parts;
  const Stream part = k.rom(part_of_round, exact_type({parts - 1.0, 1})).read(round);
  const Stream operand = select(row == 0, 0, operands.read(word).pick(part, fold.tap_lanes));

  Stream address = k.counter(rounds * p.slots());
  if (p.cell.rows_a_step() > 1) address = address + row.bits(0, 1) * (p.tap_groups() * p.slots());
  const Stream weights = learned_memory(k, p.host_name, "weights", recurrent_words(p),
                                        p.weight_type.lanes(fold.tap_lanes * sums_a_unit * lanes))
                             .read(address);
  const Stream products = matmul(operand, weights, fold.tap_lanes, fold.cascade);
  const Stream x = k.input("x", p.x_type.lanes(inputs_a_unit * lanes), round == 0 && is_busy);
  const Stream starts = of_each_unit(x, inputs_a_unit, 0, sums_a_unit);
  const Stream sums = p.tap_groups() == 1 ? starts + products
                                          : k.accumulate(products, round == 0, starts,
                                                         {.type = recurrent_sum_type(p), .interleave = p.slots()});

  std::array<std::optional<Memory>, 2> stores;
  const auto sum = [&](int which) { return of_each_unit(sums, sums_a_unit, which); };
  const auto input = [&](int which) {
    const Stream own = of_each_unit(x, inputs_a_unit, which);
    return p.tap_groups() == 1 ? own : own.offset((1 - p.tap_groups()) * p.slots(), 0);
  };
  const auto kept = [&, &row = row, &slot = slot](int store, Type type) {
    std::optional<Memory>& own = stores[store];
    if (!own) own = k.ram(type.lanes(lanes), groups);
    return select(row == 0, 0, own->read(slot));
  };
  const CellResults next = advance_cell(k, p.cell, {sum, input, kept, row, p.rows, p.x_type, p.result});

  const int lag = p.idle_rounds() * p.slots();
  const Stream is_stored = round == rounds - 1 && is_busy;
  operands.write(slot, next.operand.offset(-lag, 0), is_stored);
  for (std::size_t store = 0; store < stores.size(); ++store) {
    if (const std::optional<Memory>& own = stores[store]) own->write(slot, next.kept[store].offset(-lag, 0), is_stored);
  }
  k.output("y", next.result, round == p.tap_groups() - 1 && is_busy);
}

}  // namespace headrace::kernels
