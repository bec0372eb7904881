// Prints a kernel's graph for people to read.
#pragma once

#include "lang/graph.hpp"

namespace headrace {

/// A line for each memory and each node, as in "%5: fixed<13,5> = Add %3 %4".
std::string graph_text(const Graph& graph);

}  // namespace headrace
