// Lowers a kernel's graph to a netlist of gates, with or without pipelining it.
#pragma once

#include "lang/analysis/rates.hpp"
#include "manager/gates/cells.hpp"
#include "manager/gates/stream_bits.hpp"

namespace headrace {

/// The longest delay that is a shift register. Longer ones are ring buffers, which move one word a tick and not all of
/// them.
constexpr int kLongestShiftRegister = 4;

/// What is known of the streams around a kernel. Each list has an entry for every port, or is empty.
struct Surroundings {
  std::vector<BitSources> input_sources = {};
  /// When each bit of an input settles. An input that comes out of a FIFO or a buffer has no times.
  std::vector<BitTimes> input_times = {};
  /// Whether an output goes only to registers and to other kernels' logic, and not to a FIFO or a buffer.
  std::vector<bool> is_output_plain = {};
};

/// A kernel's graph as gates, not yet scheduled.
Netlist expand_kernel(const Graph& graph, const KernelRates& rates, const Timing& timing, CellLibrary& cells,
                      const Surroundings& around = {});

/// expand_kernel() and schedule_pipeline(); a loop that cannot meet the clock is an error that lists it.
Netlist pipeline_kernel(const Graph& graph, const KernelRates& rates, const Timing& timing, CellLibrary& cells,
                        const Surroundings& around = {});

}  // namespace headrace
