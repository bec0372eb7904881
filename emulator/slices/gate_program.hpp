// GateProgram, a circuit as the tables that runtime/slices.hpp reads.
#pragma once

#include "emulator/slices/circuit.hpp"

namespace headrace::slices {

struct GateProgram {
  std::vector<runtime::GateRun> runs;
  std::vector<int> listed;
  int entering_words = 0;
  std::vector<int> leaving_bits;
  /// How many wires are stored at once.
  int slots = 0;

  int leaving_words() const { return static_cast<int>(leaving_bits.size()) / runtime::kSliceTiles; }
  int gates() const;
};

/// Both lists have the wire of each bit of some 32-bit words, or kLow. Gates that nothing needs are left out.
GateProgram schedule_gates(const Circuit& circuit, const std::vector<Wire>& entering, const std::vector<Wire>& leaving);

}  // namespace headrace::slices
