// What depends on what in a kernel's graph.
#pragma once

#include <vector>

#include "lang/graph.hpp"

namespace headrace {

/// The nodes that `roots` depend on, themselves included, through delays and RAM.
std::vector<bool> fan_in(const Graph& graph, const std::vector<int>& roots);

/// Whether a value of one tick goes into the node `id` on that same tick.
bool feeds_at_once(const Graph& graph, int source, int id);
/// Whether a node needs its own value of the tick before.
bool is_in_loop_of_one_tick(const Graph& graph, int id);

/// Marks the static nodes, whose values are the same in every event and known at build time: counters, addresses,
/// weights.
std::vector<bool> static_nodes(const Graph& graph);

/// Marks the timeless nodes, which follow from constants and the host's settings, and so never change during a run.
std::vector<bool> timeless_nodes(const Graph& graph);

/// One node, or all the nodes of a feedback loop (a strongly connected component), in rising order.
struct Knot {
  std::vector<int> nodes;
  bool is_loop = false;
};

/// The knots of a graph in which node i reads `operands[i]`. Each comes after all that it reads.
std::vector<Knot> find_knots(const std::vector<std::vector<int>>& operands);
/// The knots through delays alone, and not through RAM.
std::vector<Knot> find_knots(const Graph& graph);

}  // namespace headrace
