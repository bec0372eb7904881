// Walks a graph's edges. Knots are found by Tarjan's algorithm, with a stack of its own as chains can be very long.
#include "lang/analysis/dependence.hpp"

#include <algorithm>

namespace headrace {

std::vector<bool> fan_in(const Graph& graph, const std::vector<int>& roots) {
  std::vector<bool> reached(graph.size());
  std::vector<int> pending = roots;
  while (!pending.empty()) {
    const int id = pending.back();
    pending.pop_back();
    if (reached[id]) continue;
    reached[id] = true;
    const Node& node = graph.nodes[id];
    pending.insert(pending.end(), node.operands.begin(), node.operands.end());
    if (node.op != Op::Read || graph.memories[node.index].kind != MemoryKind::Ram) continue;
    for (const int write : graph.writes_of(node.index)) pending.push_back(write);
  }
  return reached;
}

bool feeds_at_once(const Graph& graph, int source, int id) {
  std::vector<bool> is_fed(graph.size());
  is_fed[source] = true;
  for (int next = source + 1; next <= id; ++next) {
    const Node& node = graph.nodes[next];
    is_fed[next] = node.op != Op::Delay && std::ranges::any_of(node.operands, [&](int from) { return is_fed[from]; });
  }
  return is_fed[id];
}

std::vector<bool> static_nodes(const Graph& graph) {
  std::vector<bool> is_static(graph.size(), true);
  for (bool changed = true; changed;) {
    changed = false;
    for (int id = 0; id < graph.size(); ++id) {
      const Node& node = graph.nodes[id];
      const bool varies = has_effect(node.op) || node.op == Op::Tick || node.op == Op::Ended ||
                          node.op == Op::EndEvent ||
                          (graph.keeps_state && (node.op == Op::Delay || node.op == Op::Warm)) ||
                          (node.op == Op::Read && graph.memories[node.index].kind != MemoryKind::Rom) ||
                          std::any_of(node.operands.begin(), node.operands.end(), [&](int o) { return !is_static[o]; });
      if (varies && is_static[id]) {
        is_static[id] = false;
        changed = true;
      }
    }
  }
  return is_static;
}

std::vector<bool> timeless_nodes(const Graph& graph) {
  std::vector<bool> timeless(graph.size());
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    const bool is_function = info(node.op).lanewise || node.op == Op::Constant || node.op == Op::Gather ||
                             node.op == Op::Pick || node.op == Op::Reduce || node.op == Op::MatMul ||
                             node.op == Op::Pipeline ||
                             (node.op == Op::Read && graph.memories[node.index].kind != MemoryKind::Ram);
    timeless[id] = is_function && std::ranges::all_of(node.operands, [&](int operand) { return timeless[operand]; });
  }
  return timeless;
}

std::vector<Knot> find_knots(const std::vector<std::vector<int>>& operands) {
  const int size = static_cast<int>(operands.size());
  constexpr int kUnseen = 0;
  // The earliest place on `open` that a node reaches, counted from 1; past the end once its knot is closed.
  std::vector<int> reach(size, kUnseen);
  std::vector<int> open;
  std::vector<Knot> knots;
  struct Visit {
    int id;
    int place;
    std::size_t next_operand = 0;
  };
  std::vector<Visit> path;
  const auto enter = [&](int id) {
    open.push_back(id);
    reach[id] = static_cast<int>(open.size());
    path.push_back({id, reach[id]});
  };
  for (int root = 0; root < size; ++root) {
    if (reach[root] == kUnseen) enter(root);
    while (!path.empty()) {
      Visit& visit = path.back();
      if (visit.next_operand < operands[visit.id].size()) {
        const int operand = operands[visit.id][visit.next_operand];
        if (reach[operand] == kUnseen) {
          enter(operand);
          continue;
        }
        reach[visit.id] = std::min(reach[visit.id], reach[operand]);
        ++visit.next_operand;
        continue;
      }
      if (reach[visit.id] == visit.place) {
        Knot& knot = knots.emplace_back(Knot{{open.begin() + visit.place - 1, open.end()}});
        open.resize(visit.place - 1);
        std::ranges::sort(knot.nodes);
        knot.is_loop = knot.nodes.size() > 1 || std::ranges::count(operands[visit.id], visit.id) > 0;
        for (const int id : knot.nodes) reach[id] = size + 1;
      }
      path.pop_back();
    }
  }
  return knots;
}

std::vector<Knot> find_knots(const Graph& graph) {
  std::vector<std::vector<int>> operands;
  operands.reserve(graph.size());
  for (const Node& node : graph.nodes) operands.push_back(node.operands);
  return find_knots(operands);
}

bool is_in_loop_of_one_tick(const Graph& graph, int id) {
  for (int delay = 0; delay < id; ++delay) {
    const Node& node = graph.nodes[delay];
    if (node.op == Op::Delay && node.size == 1 && node.operands[0] >= id && feeds_at_once(graph, delay, id) &&
        feeds_at_once(graph, id, node.operands[0]))
      return true;
  }
  return false;
}

}  // namespace headrace
