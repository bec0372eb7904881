// Grows each lane group backwards from its result, taking the nodes that nothing outside the group reads.
#include "manager/gates/lane_groups.hpp"

#include <algorithm>

#include "lang/analysis/dependence.hpp"
#include "manager/gates/expand_op.hpp"

namespace headrace {
namespace {

constexpr int kFewestGroupLanes = 8;
constexpr std::size_t kFewestGroupNodes = 3;

bool is_scalar_constant(const Node& node) { return node.op == Op::Constant && node.type.lanes() == 1; }

bool can_join_group(const Graph& graph, int id) {
  const Node& node = graph.nodes[id];
  if (!info(node.op).lanewise || node.type.lanes() < kFewestGroupLanes || node.op == Op::Divide || node.op == Op::Sqrt)
    return false;
  // Constants that differ from lane to lane make each lane cheaper than the general cell.
  const bool is_general = std::ranges::none_of(node.operands, [&](int operand) {
    const Node& source = graph.nodes[operand];
    return source.type.is_float() || (source.op == Op::Constant && !is_scalar_constant(source));
  });
  return is_general && !node.type.is_float() && !fan_in(graph, node.operands)[id];
}

}  // namespace

std::map<int, LaneGroup> find_lane_groups(const Graph& graph, const std::vector<bool>& is_static) {
  constexpr int kUnseen = -1;
  constexpr int kOutside = -2;
  // For each node, the one group that all its readers are in.
  std::vector<int> read_in(graph.size(), kUnseen);
  for (const Node& node : graph.nodes) {
    if (node.op == Op::Delay) read_in[node.operands[0]] = kOutside;
  }
  std::map<int, LaneGroup> groups;
  for (int id = graph.size() - 1; id >= 0; --id) {
    const Node& node = graph.nodes[id];
    int group = kOutside;
    if (!is_static[id] && can_join_group(graph, id)) {
      group = read_in[id] >= 0 && node.label.empty() ? read_in[id] : id;
      groups[group].nodes.insert(groups[group].nodes.begin(), id);
    }
    for (const int operand : node.operands)
      read_in[operand] = read_in[operand] == kUnseen || read_in[operand] == group ? group : kOutside;
  }
  std::erase_if(groups, [](const auto& entry) { return entry.second.nodes.size() < kFewestGroupNodes; });
  for (auto& [result, group] : groups) {
    for (const int id : group.nodes) {
      for (const int operand : graph.nodes[id].operands) {
        const bool is_known = std::ranges::count(group.nodes, operand) + std::ranges::count(group.inputs, operand) > 0;
        if (!is_known && !is_scalar_constant(graph.nodes[operand])) group.inputs.push_back(operand);
      }
    }
  }
  return groups;
}

Num expand_lane_group(Circuit& circuit, const Graph& graph, const LaneGroup& group, const std::vector<Num>& inputs) {
  std::map<int, Num> values;
  for (std::size_t i = 0; i < inputs.size(); ++i) values[group.inputs[i]] = inputs[i];
  for (const int id : group.nodes) {
    std::array<Num, 3> operands;
    std::ranges::transform(graph.nodes[id].operands, operands.begin(), [&](int operand) {
      return values.contains(operand) ? values[operand] : Num::constant(graph.nodes[operand].values[0]);
    });
    values[id] = expand_op(circuit, scalar_op(graph, graph.nodes[id]), operands[0], operands[1], operands[2]);
  }
  return values[group.nodes.back()];
}

}  // namespace headrace
