// Orders the gates so that neighbours are of one kind and do not wait for each other, and gives each wire a slot.
#include "emulator/slices/gate_program.hpp"

namespace headrace::slices {
namespace {

/// Gates are sorted only within a window of so many, so that its wires stay in the first-level cache.
constexpr std::size_t kWindowGates = 384;

std::vector<Gate> in_running_order(const Circuit& circuit, const std::vector<Wire>& leaving) {
  const std::vector<bool> is_needed = circuit.needed_by(leaving);
  std::vector<Gate> gates = circuit.gates();
  std::erase_if(gates, [&](const Gate& gate) { return !gate.gives_any(is_needed); });
  // What an earlier window made has no depth.
  std::vector<int> depths(circuit.wires());
  for (std::size_t first = 0; first < gates.size(); first += kWindowGates) {
    const std::span<Gate> window = std::span(gates).subspan(first, std::min(kWindowGates, gates.size() - first));
    for (const Gate& gate : window) {
      int depth = 0;
      for (const Wire wire : gate.inputs()) depth = std::max(depth, wire < window[0].first_output ? 0 : depths[wire]);
      std::fill_n(depths.begin() + gate.first_output, outputs_of(gate.kind), depth + 1);
    }
    std::ranges::stable_sort(window, {}, [&](const Gate& gate) {
      return std::pair{depths[gate.first_output], gate.kind};
    });
  }
  return gates;
}

}  // namespace

int GateProgram::gates() const {
  int all = 0;
  for (const runtime::GateRun& run : runs) all += run.count;
  return all;
}

GateProgram schedule_gates(const Circuit& circuit, const std::vector<Wire>& entering,
                           const std::vector<Wire>& leaving) {
  const std::vector<Gate> gates = in_running_order(circuit, leaving);
  std::vector<int> reads_left(circuit.wires());
  for (const Gate& gate : gates) {
    for (const Wire wire : gate.inputs()) ++reads_left[wire];
  }
  for (const Wire wire : leaving) ++reads_left[wire];

  GateProgram program;
  program.entering_words = static_cast<int>(entering.size()) / runtime::kSliceTiles;
  program.slots = runtime::kFirstEnteringWire;
  std::vector<int> slot_of(circuit.wires());
  slot_of[kHigh] = 1;
  for (const Wire wire : entering) {
    if (wire != kLow) slot_of[wire] = program.slots;
    ++program.slots;
  }
  // The slot that was freed last is the likeliest to be in the cache.
  std::vector<int> free_slots;
  const auto free_if_read = [&](Wire wire) {
    if (wire > kHigh && reads_left[wire] == 0) free_slots.push_back(slot_of[wire]);
  };
  for (const Gate& gate : gates) {
    if (program.runs.empty() || program.runs.back().kind != gate.kind) program.runs.push_back({gate.kind, 0});
    ++program.runs.back().count;
    for (const Wire wire : gate.inputs()) {
      program.listed.push_back(slot_of[wire] * runtime::kSlotScale);
      --reads_left[wire];
      free_if_read(wire);
    }
    for (Wire wire = gate.first_output; wire < gate.end_of_outputs(); ++wire) {
      if (free_slots.empty()) free_slots.push_back(program.slots++);
      slot_of[wire] = free_slots.back();
      free_slots.pop_back();
      program.listed.push_back(slot_of[wire] * runtime::kSlotScale);
    }
    for (Wire wire = gate.first_output; wire < gate.end_of_outputs(); ++wire) free_if_read(wire);
  }
  for (const Wire wire : leaving) program.leaving_bits.push_back(slot_of[wire]);
  return program;
}

}  // namespace headrace::slices
