// The pass that replaces a Select by one operand if its static condition is the same on every demanded tick.
#include "lang/analysis.hpp"
#include "lang/passes.hpp"

namespace headrace {

void prune_selects(Graph& graph) {
  const auto control = control_values(graph);
  const auto demanded = demanded_ticks(graph, control);
  const int original_size = graph.size();
  for (int id = 0; id < original_size; ++id) {
    if (graph.nodes[id].op != Op::Select) continue;
    Node node = graph.nodes[id];
    const std::vector<std::int32_t>& condition = control[node.operands[0]];
    if (condition.empty()) continue;
    bool sometimes_true = false;
    bool sometimes_false = false;
    for (int tick = 0; tick < graph.ticks; ++tick) {
      if (demanded[id][tick]) (condition[tick] != 0 ? sometimes_true : sometimes_false) = true;
    }
    if (sometimes_true && sometimes_false) continue;

    int chosen = node.operands[sometimes_true ? 1 : 2];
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
