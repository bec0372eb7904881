// The ticks on which each value of a kernel matters.
#pragma once

#include "lang/analysis/static_values.hpp"

namespace headrace {

/// For each node, flags for the ticks on which it is demanded (live): its value can reach an output, a print, a RAM or
/// an enable.
std::vector<Sequence> demanded_ticks(const Graph& graph, StaticValues& values);

}  // namespace headrace
