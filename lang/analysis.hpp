// Questions about a kernel's graph: what depends on what, what is known at build time, and when ports move words.
#pragma once

#include <cstdint>
#include <vector>

#include "lang/graph.hpp"

namespace headrace {

/// The nodes that `roots` depend on, themselves included, through delays and RAM.
std::vector<bool> fan_in(const Graph& graph, const std::vector<int>& roots);

/// Whether a value of one tick goes into the node `id` on that same tick.
bool feeds_at_once(const Graph& graph, int source, int id);

/// Marks the static nodes, whose values are the same in every event and known at build time: counters, addresses,
/// weights.
std::vector<bool> static_nodes(const Graph& graph);

/// The value on each tick of every static scalar that enables, addresses or selects something; empty for any
/// other node.
std::vector<std::vector<std::int32_t>> control_values(const Graph& graph);

/// For each node, the ticks on which it is demanded (live): its value can reach an output, a print or an enable.
std::vector<std::vector<bool>> demanded_ticks(const Graph& graph,
                                              const std::vector<std::vector<std::int32_t>>& control);

/// When a port moves words.
struct PortRate {
  bool data_dependent = false;
  /// The ticks on which a word moves; for a data-dependent port, may move.
  std::vector<int> ticks;

  int words() const { return static_cast<int>(ticks.size()); }
};

struct KernelRates {
  std::vector<PortRate> inputs;
  std::vector<PortRate> outputs;
};

KernelRates port_rates(const Graph& graph);

}  // namespace headrace
