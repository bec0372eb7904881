// HardwarePlan, which holds a design's pipelined netlists and the schedule and depths of its streams.
#pragma once

#include <optional>
#include <vector>

#include "manager/design_data.hpp"
#include "manager/gates/cells.hpp"
#include "manager/schedule/timetable.hpp"

namespace headrace {

/// When one copy of a kernel works on an event in the steady state, in cycles from the event's first input word.
struct KernelSpan {
  std::int64_t first_input = 0;
  std::int64_t last_input = 0;
  std::int64_t first_output = 0;
  std::int64_t last_output = 0;
};

/// How words flow between kernels when events come back to back.
struct Dataflow {
  /// For each link, the depth of each of its FIFOs; 0 if it is only wires.
  std::vector<int> fifo_depths;
  /// The inputs admit DesignData::events_per_round() events in this many cycles, so that no queue builds up and
  /// latency stays constant. Where rates depend on data, nothing holds the inputs back.
  std::int64_t round_cycles = 0;
  std::optional<std::int64_t> latency_cycles;
  std::optional<double> interval_cycles;
  /// The span of each kernel; empty if rates depend on data.
  std::vector<KernelSpan> spans;

  // With a fixed latency, each kernel runs without a break from this cycle, counted from the event's first input word.
  std::vector<std::int64_t> starts;
  /// For each link, the cycles that every word waits. Where words wait unequal times it is absent, and they
  /// wait in a buffer as deep as a FIFO.
  std::vector<std::optional<int>> delays;

  /// What holds a link's words, as text: "FIFO 4", "wires", "delay 2" or "buffer 13".
  std::string storage_text(std::size_t link) const;
};

/// Everything that the Verilog is printed from.
struct HardwarePlan {
  CellLibrary cells;
  std::vector<Netlist> kernels;
  /// For each link, the bits of a word that its reader needs, which are all that its FIFOs or delays hold.
  std::vector<std::vector<int>> link_bits;
  /// For each link, whether its reader was pipelined to take words with no register before them.
  std::vector<bool> is_direct;
  Dataflow dataflow;

  /// The cycles from when a kernel takes a word of `input` until its reader can take that tick's word of `output`.
  int cycles_through(int kernel, int input, int output) const;
};

/// The design's plan, which is made on first use and kept with the design.
const HardwarePlan& hardware_plan(const DesignData& design);

/// Sizes the FIFOs from the static schedule. Throws Stalled if the design is bound to deadlock.
Dataflow plan_dataflow(const DesignData& design, const HardwarePlan& plan);

/// The schedule of a design that has a fixed latency and no loop of kernels.
Dataflow plan_fixed_latency(const DesignData& design, const std::vector<bool>& is_direct,
                            const std::vector<int>& link_latency);

/// Whether a design with handshakes has only kernels that take and give one word an event, which never wait for each
/// other.
bool can_run_in_lockstep(const DesignData& design);
/// The schedule of such a design.
Dataflow plan_lockstep(const DesignData& design, const std::vector<bool>& is_direct,
                       const std::vector<int>& link_latency);
/// The kernel that reserves the room for this one's outputs: the nearest with FIFOs before it.
int chain_head(const DesignData& design, const std::vector<bool>& is_direct, int kernel);

/// Whether, at a fixed latency, all of a link's words wait equally long, so that registers can hold them.
bool waits_evenly(const DesignData& design, const Link& link);

}  // namespace headrace
