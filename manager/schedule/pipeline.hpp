// Pipelining: gives each gate of a netlist a stage, so that the clock is met.
#pragma once

#include <stdexcept>
#include <vector>

#include "manager/device/device.hpp"
#include "manager/gates/netlist.hpp"

namespace headrace {

/// A feedback loop that needs more cycles than its delays give it.
struct LoopTooSlow : std::runtime_error {
  explicit LoopTooSlow(std::vector<int> gates) : std::runtime_error("a loop is too slow"), gates(std::move(gates)) {}
  /// The loop's gates, in the order that data flows.
  std::vector<int> gates;
};

/// Gives every gate of a kernel a stage, so that no stage has more logic than the clock allows.
void schedule_pipeline(Netlist& netlist, const Timing& timing);

/// schedule_pipeline() for a cell. Returns how the cell looks from outside, as an Instance gate.
Gate schedule_cell(Netlist& netlist, const Timing& timing);

}  // namespace headrace
