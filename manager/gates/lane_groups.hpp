#pragma once

#include <map>
#include <vector>

#include "lang/graph.hpp"
#include "manager/gates/circuit.hpp"

namespace headrace {

/// Fixed-point ops on a wide vector that lead to one result. They are built once as a cell, and instantiated for
/// each lane, which keeps the Verilog short and synthesis quick.
struct LaneGroup {
  /// In order; the last is the result.
  std::vector<int> nodes;
  /// What they read, other than scalar constants.
  std::vector<int> inputs;
};

/// By result node. Loops are left alone, as a cell's fixed pipeline could be too long for them.
std::map<int, LaneGroup> find_lane_groups(const Graph& graph, const std::vector<bool>& is_static);

/// One lane of a group, from one lane of each of its inputs.
Num expand_lane_group(Circuit& circuit, const Graph& graph, const LaneGroup& group, const std::vector<Num>& inputs);

}  // namespace headrace
