// A kernel's graph with its vectors spelt out lane by lane, so that SIMD is free to run across ticks.
#pragma once

#include "lang/graph.hpp"

namespace headrace {

/// A graph in which every value has one lane. It differs from a kernel's in three ways: a Gather picks one lane of an
/// Input, an Output has an operand for each lane, and a Read of a ROM or a host memory has its lane in `picks`. Each
/// lane of a RAM is a RAM of its own.
Graph lane_graph(const Graph& graph);

/// About how many nodes that would have.
std::int64_t lane_count(const Graph& graph);

}  // namespace headrace
