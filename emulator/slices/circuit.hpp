// Circuit, the gates that a bit-sliced emulator runs, and the two things that are built from them: tables and sums.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "emulator/runtime/slices.hpp"

namespace headrace::slices {

using Wire = int;
constexpr Wire kLow = 0;
constexpr Wire kHigh = 1;

using runtime::SliceGate;

struct Gate {
  SliceGate kind;
  std::array<Wire, inputs_of(SliceGate::CountSeven)> all_inputs;
  /// Its outputs are numbered in a row.
  Wire first_output;

  std::span<const Wire> inputs() const { return std::span(all_inputs).first(inputs_of(kind)); }
  Wire end_of_outputs() const { return first_output + outputs_of(kind); }
  bool gives_any(const std::vector<bool>& of_wires) const {
    return std::count(of_wires.begin() + first_output, of_wires.begin() + end_of_outputs(), true) > 0;
  }
};

/// An entry of a truth table. The entry of an address that never occurs is Either.
enum class Truth : std::uint8_t { Clear, Set, Either };

/// It makes no gate twice, and a gate comes after those that it reads.
class Circuit {
 public:
  Wire input() { return wires_++; }
  Wire invert(Wire wire) { return choose(wire, kLow, kHigh); }
  /// A table of one bit, as a binary decision diagram. The address has its lowest bit first.
  Wire look_up(std::span<const Wire> address, std::span<const Truth> table);
  /// The low bits of a sum, one for each column. A wire in column i weighs 2^i.
  std::vector<Wire> add(std::vector<std::vector<Wire>> columns);

  int wires() const { return wires_; }
  const std::vector<Gate>& gates() const { return gates_; }
  /// For each wire, whether these depend on it.
  std::vector<bool> needed_by(const std::vector<Wire>& results) const;

 private:
  Wire choose(Wire condition, Wire if_set, Wire if_clear);
  /// How many of up to seven wires are set, lowest bit first.
  std::vector<Wire> count(std::span<const Wire> wires);
  /// Returns the gate's first output.
  Wire place(Gate gate);

  int wires_ = 2;
  std::vector<Gate> gates_;
  std::map<std::pair<SliceGate, decltype(Gate::all_inputs)>, Wire> known_;
  /// What each inverter reads.
  std::map<Wire, Wire> inverted_;
};

}  // namespace headrace::slices
