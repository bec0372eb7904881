// Lowers a kernel's graph to a netlist of gates, with or without pipelining it.
#pragma once

#include "lang/analysis/rates.hpp"
#include "manager/gates/cells.hpp"
#include "manager/gates/stream_bits.hpp"

namespace headrace {

/// The longest delay that is a shift register. Longer ones are ring buffers, which move one word a tick and not all of
/// them.
constexpr int kLongestShiftRegister = 4;

/// A kernel's graph as gates, not yet scheduled. `inputs` is what is known of each input's words, or empty.
Netlist expand_kernel(const Graph& graph, const KernelRates& rates, const Timing& timing, CellLibrary& cells,
                      const std::vector<BitSources>& inputs = {});

/// expand_kernel() and schedule_pipeline(); a loop that cannot meet the clock is an error that lists it.
Netlist pipeline_kernel(const Graph& graph, const KernelRates& rates, const Timing& timing, CellLibrary& cells,
                        const std::vector<BitSources>& inputs = {});

}  // namespace headrace
