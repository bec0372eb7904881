// The module that joins a design's off-chip streams to its AXI4 master.
#pragma once

#include "rtl/verilog/pins.hpp"

namespace headrace {

/// `memory_status` is {bursts under way, write error, read error, bad command}.
constexpr int kMemoryStatusBits = 4;

/// The pins between it and the registers, as it sees them; none without off-chip memory.
std::vector<Pin> memory_control_pins(const DesignData& design);

Module memory_module(const DesignData& design, const Interface& pins);

/// Instantiates it, as `memory`, in a top module that has the registers, and declares the pins of the streams as wires.
void add_memory(Module& module, const DesignData& design, const Interface& pins);

}  // namespace headrace
