// A vector holds as many ticks as it does of a loop's narrowest values, which outside plain blocks may be flags.
#include "emulator/blocks/loop_shape.hpp"

#include <algorithm>
#include <span>

namespace headrace {
namespace {

/// Whether a node takes no harm, and little time, from the stale values that lie past a block's end.
bool may_run_on(const Graph& graph, const BlockNames& names, int id) {
  const Node& node = graph.nodes[id];
  const auto is_native = [&](int one) {
    return names.carrier(one) != "I128" && (!graph.nodes[one].type.is_float() || names.carrier(one) != "I64");
  };
  const bool may_trap =
      node.op == Op::Read || ((node.op == Op::Divide || node.op == Op::Sqrt) && !node.type.is_float());
  return !may_trap && is_native(id) && std::ranges::all_of(node.operands, is_native);
}

}  // namespace

LoopShape loop_shape(const BlockPlan& plan, const BlockNames& names, const BlockStep& loop) {
  const Graph& graph = plan.graph;
  const auto bytes = [](std::string_view name) { return name.ends_with('8') ? 1 : name.ends_with("16") ? 2 : 4; };
  bool runs_on = loop.kind == BlockStep::Kind::VectorLoop;
  int narrowest = 4;
  bool has_flags = false;
  bool has_output = false;
  for (const int id : loop.nodes) {
    const Node& node = graph.nodes[id];
    const bool is_output = node.op == Op::Output;
    has_output = has_output || is_output;
    runs_on = runs_on && may_run_on(graph, names, id);
    narrowest = std::min(narrowest, is_output ? stored_bytes(graph.outputs[node.index].type)
                                              : bytes(names.has_strip(id) ? names.element(id) : names.carrier(id)));
    for (const int operand : std::span(node.operands).subspan(is_output ? 1 : 0)) {
      if (std::ranges::binary_search(loop.nodes, operand) || plan.roles[operand] == Role::Timeless) continue;
      has_flags = has_flags || plan.roles[operand] == Role::Control;
      narrowest = std::min(narrowest, bytes(plan.is_data(operand) ? names.element(operand) : names.carrier(operand)));
    }
  }
  const std::string divisor = has_flags ? fmt::format("(kPlain ? {} : 1)", narrowest) : std::to_string(narrowest);
  return {runs_on && has_output, narrowest, runs_on ? "kVectorBytes / " + divisor : "1"};
}

}  // namespace headrace
