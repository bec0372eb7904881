// The pass that replaces a Select by one operand if its static condition is the same on every demanded tick.
#include "lang/analysis/demand.hpp"
#include "lang/analysis/sequence_math.hpp"
#include "lang/passes.hpp"

namespace headrace {

void prune_selects(Graph& graph) {
  if (!graph.has_fixed_length()) return;
  StaticValues values(graph);
  const std::vector<Sequence> demanded = demanded_ticks(graph, values);
  // Each Select that can go, and the position of the operand that it always chooses.
  std::vector<std::pair<int, int>> settled;
  for (int id = 0; id < graph.size(); ++id) {
    const Sequence* condition = graph.nodes[id].op == Op::Select ? values.of(graph.nodes[id].operands[0]) : nullptr;
    if (condition == nullptr) continue;
    const Sequence when_true = demanded[id] * *condition;
    if (when_true.highest() == 0 || (demanded[id] - when_true).highest() == 0)
      settled.emplace_back(id, when_true.highest() != 0 ? 1 : 2);
  }
  for (const auto& [id, position] : settled) {
    Node node = graph.nodes[id];
    int chosen = node.operands[position];
    if (const Type type = graph.nodes[chosen].type; type.lanes() != node.type.lanes()) {
      chosen = graph.add({.op = Op::Gather,
                          .type = type.lanes(node.type.lanes()),
                          .operands = {chosen},
                          .picks = std::vector<int>(node.type.lanes()),
                          .where = node.where});
    }
    node.op = graph.nodes[chosen].type == node.type ? Op::Wire : Op::Cast;
    node.operands = {chosen};
    graph.nodes[id] = std::move(node);
  }
  order_nodes(graph);
}

}  // namespace headrace
