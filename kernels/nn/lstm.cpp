// Runs an LSTM's steps with its states in RAM, idling after each until the new state has left the pipeline.
#include "kernels/nn/lstm.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

constexpr int kGates = 4;
/// Rounding inside a step is kept below that of its result.
constexpr int kGuardBits = 2;

/// The recurrent weights as a ROM, with a word for each slot of each tap group.
std::vector<double> recurrent_words(const LstmParams& p) {
  const int lanes = kGates * p.folding.filter_lanes;
  const int tap_lanes = p.folding.tap_lanes;
  std::vector<double> words(static_cast<std::size_t>(p.tap_groups()) * p.slots() * tap_lanes * lanes);
  for (int tap = 0; tap < p.units; ++tap) {
    for (int column = 0; column < kGates * p.units; ++column) {
      const int word = tap / tap_lanes * p.slots() + column / lanes;
      words[(word * tap_lanes + tap % tap_lanes) * lanes + column % lanes] = p.weights[tap * kGates * p.units + column];
    }
  }
  return words;
}

Format inner_format(const LstmParams& p, int more_integer_bits) {
  const Type type = p.result.type;
  if (type.is_float()) return p.result;
  const int integer_bits = std::max(type.integer_bits(), 2) + more_integer_bits;
  return {Type::fixed(integer_bits + std::max(type.fraction_bits(), 0) + kGuardBits, integer_bits)};
}

}  // namespace

Type lstm_sum_type(const LstmParams& p) {
  if (p.x_type.is_float()) return p.x_type;
  const double recurrent = std::ldexp(p.units, p.result.type.integer_bits() + p.weight_type.integer_bits() - 1);
  const int point = p.result.type.fraction_bits() + p.weight_type.fraction_bits();
  return signed_type_for(std::ldexp(1, p.x_type.integer_bits()) + recurrent, std::max(point, p.x_type.fraction_bits()));
}

void lstm(Kernel& k, const LstmParams& p) {
  const Folding& fold = p.folding;
  const int lanes = fold.filter_lanes;
  const int groups = p.y_tiling().column_groups();
  const int rounds = p.tap_groups() + p.idle_rounds();
  const auto [step, round, slot] = k.counters(p.steps, rounds, p.slots());
  const Stream is_busy = slot < groups;
  const Format gate_format = inner_format(p, 0);
  // The cell state can grow by one on every step.
  const Format cell_format = inner_format(p, magnitude_bits(p.steps));
  const Memory states = k.ram(p.result.type.lanes(lanes), groups);
  const Memory cells = k.ram(cell_format.type.lanes(lanes), groups);

  const int parts = lanes / fold.tap_lanes;
  std::vector<int> word_of_round(rounds);
  for (int i = 0; i < p.tap_groups(); ++i) word_of_round[i] = i / parts;
  const Stream word = k.rom({word_of_round.begin(), word_of_round.end()}, exact_type({1.0 * groups, 1})).read(round);
  std::vector<double> part_of_round(rounds);
  for (int i = 0; i < p.tap_groups(); ++i) part_of_round[i] = i % parts;
  const Stream part = k.rom(part_of_round, exact_type({parts - 1.0, 1})).read(round);
  const Stream state = select(step == 0, 0, states.read(word).pick(part, fold.tap_lanes));

  const Stream weights = learned_memory(k, p.host_name, "weights", recurrent_words(p),
                                        p.weight_type.lanes(fold.tap_lanes * kGates * lanes))
                             .read(k.counter(rounds * p.slots()));
  const Stream products = matmul(state, weights, fold.tap_lanes, fold.cascade);
  const Stream x = k.input("x", p.x_type.lanes(kGates * lanes), round == 0 && is_busy);
  const Stream sums = p.tap_groups() == 1
                          ? x + products
                          : k.accumulate(products, round == 0, x, {.type = lstm_sum_type(p), .interleave = p.slots()});

  const auto gate = [&](int which, const Activation& activation) {
    std::vector<int> own(lanes);
    for (int lane = 0; lane < lanes; ++lane) own[lane] = kGates * lane + which;
    return activate(k, sums.shuffle(own), activation, gate_format);
  };
  const auto& [squash, candidate, release] = p.activations;
  const Stream admitted = gate(0, squash);
  const Stream added = admitted * gate(2, candidate);
  const Stream old_cell = select(step == 0, 0, cells.read(slot));
  const Stream cell = to_format(gate(1, squash) * old_cell + added, cell_format).named("cell");
  const Stream shown = gate(3, squash);
  const Stream next = to_format(shown * activate(k, cell, release, gate_format), p.result).named("state");

  const int lag = p.idle_rounds() * p.slots();
  const Stream stores = round == rounds - 1 && is_busy;
  states.write(slot, next.offset(-lag, 0), stores);
  cells.write(slot, cell.offset(-lag, 0), stores);
  k.output("y", next, round == p.tap_groups() - 1 && is_busy);
}

}  // namespace headrace::kernels
