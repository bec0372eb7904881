// The pass that sorts a graph's live nodes topologically, and reports any loop that has no delay.
#include <algorithm>

#include "lang/analysis/dependence.hpp"
#include "lang/passes.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// A node on the search path, and how many of its operands have been visited.
using PathStep = std::pair<int, std::size_t>;

[[noreturn]] void report_loop(const Graph& graph, const std::vector<PathStep>& path, int first) {
  std::string listing;
  for (auto step = path.rbegin(); step != path.rend(); ++step) {
    listing += "\n  " + describe(graph.nodes[step->first]);
    if (step->first == first) break;
  }
  fail_at(graph.nodes[first].where.location(), "a loop with no delay; pass it through a past offset:{}", listing);
}

std::vector<int> operands_first(const Graph& graph, const std::vector<bool>& live) {
  enum class Mark { New, OnPath, Done };
  std::vector<Mark> marks(graph.size(), Mark::New);
  std::vector<int> order;
  for (int root = 0; root < graph.size(); ++root) {
    if (!live[root] || marks[root] != Mark::New) continue;
    std::vector<PathStep> path{{root, 0}};
    while (!path.empty()) {
      const int id = path.back().first;
      const Node& node = graph.nodes[id];
      marks[id] = Mark::OnPath;
      if (node.op == Op::Delay || path.back().second == node.operands.size()) {
        marks[id] = Mark::Done;
        order.push_back(id);
        path.pop_back();
        continue;
      }
      const int operand = node.operands[path.back().second++];
      if (marks[operand] == Mark::OnPath) report_loop(graph, path, operand);
      if (marks[operand] == Mark::New) path.emplace_back(operand, 0);
    }
  }
  return order;
}

void drop_unused_memories(Graph& graph) {
  std::vector<int> new_index(graph.memories.size(), -1);
  std::vector<MemoryInfo> kept;
  const auto keep = [&](int index) {
    if (new_index[index] < 0) {
      new_index[index] = static_cast<int>(kept.size());
      kept.push_back(std::move(graph.memories[index]));
    }
    return new_index[index];
  };
  for (std::size_t index = 0; index < new_index.size(); ++index) {
    // An unused host memory stays, since the host may still set it.
    if (graph.memories[index].kind == MemoryKind::Host) keep(static_cast<int>(index));
  }
  for (Node& node : graph.nodes) {
    if (node.op == Op::Read || node.op == Op::Write) node.index = keep(node.index);
  }
  graph.memories = std::move(kept);
}

}  // namespace

void order_nodes(Graph& graph) {
  std::vector<int> roots;
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    if (node.op == Op::Wire && node.operands.empty()) {
      fail_at(node.where.location(), "this stream is declared and never connected");
    }
    if ((has_effect(node.op) && node.op != Op::Write) || node.op == Op::Length || node.op == Op::EndEvent)
      roots.push_back(id);
  }
  std::vector<int> new_id(graph.size(), -1);
  std::vector<Node> ordered;
  for (const int id : operands_first(graph, fan_in(graph, roots))) {
    Node& node = graph.nodes[id];
    if (node.op == Op::Wire) {
      new_id[id] = new_id[node.operands[0]];
      if (!node.label.empty()) ordered[new_id[id]].label = node.label;
    } else {
      new_id[id] = static_cast<int>(ordered.size());
      ordered.push_back(std::move(node));
    }
  }
  for (Node& node : ordered) {
    for (int& operand : node.operands) operand = new_id[operand];
  }
  graph.nodes = std::move(ordered);
  drop_unused_memories(graph);
}

}  // namespace headrace
