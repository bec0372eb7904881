// Gives a costly output with an enable a loop of its own, which need not compute the ticks that give no word.
#include <algorithm>
#include <set>

#include "emulator/blocks/block_plan.hpp"

namespace headrace {
namespace {

/// A loop's outputs with one enable, and its nodes that feed nothing else.
std::vector<int> private_nodes(const Graph& graph, const std::vector<std::vector<int>>& readers, const BlockStep& loop,
                               int enable) {
  std::set<int> own;
  for (auto id = loop.nodes.rbegin(); id != loop.nodes.rend(); ++id) {
    const Node& node = graph.nodes[*id];
    const bool is_own = node.op == Op::Output
                            ? node.operands[0] == enable
                            : std::ranges::all_of(readers[*id], [&](int reader) { return own.contains(reader); });
    if (is_own && *id != enable) own.insert(*id);
  }
  return {own.begin(), own.end()};
}

}  // namespace

void split_off_sparse_outputs(BlockPlan& plan) {
  const Graph& graph = plan.graph;
  std::vector<std::vector<int>> readers(graph.size());
  for (int id = 0; id < graph.size(); ++id) {
    for (const int operand : graph.nodes[id].operands) readers[operand].push_back(id);
  }
  const auto reads_total = [&](int id) {
    return std::ranges::any_of(graph.nodes[id].operands, [&](int one) { return graph.nodes[one].op == Op::Reduce; });
  };
  std::vector<BlockStep> steps;
  std::vector<BlockStep> sparse;
  for (BlockStep& step : plan.steps) {
    std::set<int> enables;
    for (const int id : step.nodes) {
      const Node& node = graph.nodes[id];
      if (node.op == Op::Output && plan.roles[id] == Role::Vector && plan.roles[node.operands[0]] != Role::Timeless)
        enables.insert(node.operands[0]);
    }
    for (const int enable : enables) {
      const std::vector<int> own = private_nodes(graph, readers, step, enable);
      if (std::ssize(own) <= kFewestOpsWorthSkipping && std::ranges::none_of(own, reads_total)) continue;
      std::erase_if(step.nodes, [&](int id) { return std::ranges::binary_search(own, id); });
      sparse.push_back({.kind = step.kind, .nodes = own, .sole_enable = step.sole_enable, .sparse_enable = enable});
    }
    if (!step.nodes.empty()) steps.push_back(std::move(step));
  }
  // They go last, when no input can cut the block short any more.
  steps.insert(steps.end(), sparse.begin(), sparse.end());
  plan.steps = std::move(steps);
}

}  // namespace headrace
