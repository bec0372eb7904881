// Lowers a kernel's graph to a netlist of gates, with or without pipelining it.
#pragma once

#include "lang/analysis/rates.hpp"
#include "manager/gates/cells.hpp"

namespace headrace {

/// The longest delay that is a shift register. Longer ones are ring buffers, which move one word a tick and not all of
/// them.
constexpr int kLongestShiftRegister = 4;

/// A kernel's graph as gates, not yet scheduled.
Netlist expand_kernel(const Graph& graph, const KernelRates& rates, const Timing& timing, CellLibrary& cells);

/// expand_kernel() and schedule_pipeline(); a loop that cannot meet the clock is an error that lists it.
Netlist pipeline_kernel(const Graph& graph, const KernelRates& rates, const Timing& timing, CellLibrary& cells);

}  // namespace headrace
