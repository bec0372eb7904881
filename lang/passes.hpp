// The passes that turn a kernel's graph as it was written into the form that the back ends read.
#pragma once

#include "lang/graph.hpp"

namespace headrace {

/// Turns what a kernel's author built into what the back ends read, or says what is wrong with it.
void finish(Graph& graph);

/// Removes declared streams and dead nodes, and puts operands first. A loop with no delay is an error.
void order_nodes(Graph& graph);
/// Removes future offsets: whatever feeds one runs that many ticks early, and the event grows to match.
void retime(Graph& graph);
/// Makes each node that equals an earlier one a declared stream of it, which order_nodes() removes.
void merge_equal_nodes(Graph& graph);
/// Merges equal nodes, and builds long delays of a stream on its shorter ones.
void share_nodes(Graph& graph);
/// Removes selects that static control always steers one way, such as boundary guards that nothing can see.
void prune_selects(Graph& graph);
/// Fails unless every RAM word without an initial value is provably written before it is read.
void check_ram_reads(const Graph& graph);
/// Fails unless the graph is finished and well typed. Back ends rely on it, also for graphs read from a file.
void verify(const Graph& graph);

}  // namespace headrace
