// Finds runs of ops that every lane of a wide vector repeats, so that the hardware can build them as one cell.
#pragma once

#include <map>
#include <vector>

#include "lang/graph.hpp"
#include "manager/gates/circuit.hpp"

namespace headrace {

/// Fixed-point ops on a wide vector that lead to one result. They are built once as a cell, and instantiated for
/// each lane, which keeps the Verilog short and synthesis quick.
struct LaneGroup {
  /// The group's nodes in order; the last is the result.
  std::vector<int> nodes;
  /// The nodes outside the group that it reads, other than scalar constants.
  std::vector<int> inputs;
};

/// The graph's groups, keyed by result node. Loops are left alone, as a cell's fixed pipeline could be too long for
/// them.
std::map<int, LaneGroup> find_lane_groups(const Graph& graph, const std::vector<bool>& is_static);

/// One lane of a group, from one lane of each of its inputs.
Num expand_lane_group(Circuit& circuit, const Graph& graph, const LaneGroup& group, const std::vector<Num>& inputs);

}  // namespace headrace
