// A kernel's graph with its vectors spelt out lane by lane, so that SIMD is free to run across ticks.
#pragma once

#include "lang/graph.hpp"

namespace headrace {

/// A graph in which every value has one lane. It differs from a kernel's in these ways:
/// - A Gather picks one lane of an Input, and an Output has an operand for each lane.
/// - A Read of a ROM or a host memory has its lane in `picks`. Each lane of a RAM is a RAM of its own.
/// - A Delay may have a second, timeless operand, by which it is shorter than its `size`.
/// - A Reduce is (wanted, restart, term): the `reducer` of the terms since the last restart, on the wanted ticks.
Graph lane_graph(const Graph& graph);

/// Whether an effect's enable is true on every tick that the author declared.
bool is_true_all_event(const Graph& graph, const Node& enable);

// Two of its passes.
/// Turns the RAM of an offset whose distance the host sets into a Delay.
void delay_by_settings(Graph& graph);
/// Turns a running sum, peak or trough of integers that only outputs with one enable read into a Reduce.
void fold_totals(Graph& graph);

/// About how many nodes that would have.
std::int64_t lane_count(const Graph& graph);

}  // namespace headrace
