// The pass that eliminates common subexpressions, and chains the delays of one stream into one delay line.
#include <map>
#include <tuple>

#include "lang/analysis/dependence.hpp"
#include "lang/passes.hpp"

namespace headrace {
namespace {

void chain_delays(Graph& graph) {
  std::map<int, std::map<int, int>> delays_of;
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    if (node.op == Op::Delay) delays_of[node.operands[0]][node.size] = id;
  }
  for (const auto& [source, by_distance] : delays_of) {
    if (by_distance.size() < 2) continue;
    const std::vector<bool> feeds_source = fan_in(graph, {source});
    int previous = source;
    int covered = 0;
    for (const auto& [distance, id] : by_distance) {
      // A delay inside a loop keeps its whole distance, which is the loop's budget of pipeline stages.
      if (feeds_source[id]) continue;
      graph.nodes[id].operands = {previous};
      graph.nodes[id].size = distance - covered;
      previous = id;
      covered = distance;
    }
  }
}

}  // namespace

void merge_equal_nodes(Graph& graph) {
  const auto key = [](const Node& n) {
    return std::make_tuple(n.op, n.type.name(), n.operands, n.size, n.index, n.stride, n.lag, n.reducer, n.rounding,
                           n.overflow, n.picks, n.values);
  };
  std::map<decltype(key(Node{})), int> first_with;
  for (int id = 0; id < graph.size(); ++id) {
    Node& node = graph.nodes[id];
    for (int& operand : node.operands) {
      if (graph.nodes[operand].op == Op::Wire) operand = graph.nodes[operand].operands[0];
    }
    if (has_effect(node.op)) continue;
    const int first = first_with.try_emplace(key(node), id).first->second;
    // Two nodes that both have names stay apart, so that a waveform shows each name.
    if (first == id || (!node.label.empty() && !graph.nodes[first].label.empty())) continue;
    if (!node.label.empty()) graph.nodes[first].label = node.label;
    node.op = Op::Wire;
    node.operands = {first};
  }
}

void share_nodes(Graph& graph) {
  merge_equal_nodes(graph);
  order_nodes(graph);
  chain_delays(graph);
}

}  // namespace headrace
