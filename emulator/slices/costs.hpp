// What terms cost in tiles and as gates. All figures are rough cycles for 512 events on an AMD Zen 3, and only choose
// between two ways to the same bits.
#pragma once

#include "emulator/slices/gate_program.hpp"
#include "emulator/tiles/event_graph.hpp"

namespace headrace::slices {

class TermCosts {
 public:
  explicit TermCosts(const EventGraph& event);

  double in_tiles(int term) const;
  /// A guess for a fixed-point Sum or Tables, from before any gate is made.
  double as_gates(int term) const;
  /// Whether a narrow op has no fewer bits than its operands, so that it is better for those to enter the gates.
  bool only_spreads_bits(int term) const;

 private:
  int operand_bits(int term) const;
  int table_gates(const TableSum::Read& read, Range source) const;
  bool is_binary(const WeightedSum& sum) const;

  const EventGraph& event_;
  /// How many bits tell each term's values apart.
  std::vector<int> bits_;
  /// For each table, how many bits have changed from entry to entry by each address. That is about its gates.
  std::vector<std::vector<int>> changes_;
};

/// What the gates cost however few events there are.
double circuit_cycles(const GateProgram& program);
/// What tiles spend on putting values into words, or on taking them out.
double crossing_cycles(std::size_t values);

}  // namespace headrace::slices
