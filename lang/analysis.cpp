// Finds control values by running a graph's static part for one event, and demanded ticks by a backward sweep.
#include "lang/analysis.hpp"

#include <algorithm>
#include <limits>

#include "lang/stepper.hpp"

namespace headrace {
namespace {

using ControlValues = std::vector<std::vector<std::int32_t>>;

bool is_ram_read(const Graph& graph, const Node& node) {
  return node.op == Op::Read && graph.memories[node.index].kind == MemoryKind::Ram;
}

bool is_condition_gate(const Node& node) {
  return (node.op == Op::And || node.op == Op::Or) && node.type == Type::boolean();
}

/// The operands that steer a node rather than carry its data.
std::vector<int> steering_operands(const Node& node) {
  if (node.op == Op::Write || is_condition_gate(node)) return {node.operands[0], node.operands[1]};
  if (has_effect(node.op) || node.op == Op::Select || node.op == Op::Read) return {node.operands[0]};
  return {};
}

/// Whether a condition might be true on a tick.
bool may_be_true(const Graph& graph, const ControlValues& control, int id, int tick) {
  if (!control[id].empty()) return control[id][tick] != 0;
  const Node& node = graph.nodes[id];
  return node.op != Op::And || node.type != Type::boolean() ||
         (may_be_true(graph, control, node.operands[0], tick) && may_be_true(graph, control, node.operands[1], tick));
}

/// The one operand that settles a Select or a gate on this tick; nothing if all of them matter.
std::optional<int> deciding_operand(const Node& node, const ControlValues& control, int tick) {
  if (node.op == Op::Select && !control[node.operands[0]].empty()) {
    return node.operands[control[node.operands[0]][tick] != 0 ? 1 : 2];
  }
  if (!is_condition_gate(node)) return std::nullopt;
  for (const int operand : node.operands) {
    if (!control[operand].empty() && (control[operand][tick] != 0) == (node.op == Op::Or)) return operand;
  }
  return std::nullopt;
}

}  // namespace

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
    if (!is_ram_read(graph, node)) continue;
    if (const std::optional<int> write = graph.find(Op::Write, node.index)) pending.push_back(*write);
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
      const bool varies = has_effect(node.op) || (graph.keeps_state && (node.op == Op::Delay || node.op == Op::Warm)) ||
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

ControlValues control_values(const Graph& graph) {
  const std::vector<bool> is_static = static_nodes(graph);
  ControlValues control(graph.size());
  std::vector<int> watched;
  for (const Node& node : graph.nodes) {
    for (const int id : steering_operands(node)) {
      if (!is_static[id] || graph.nodes[id].type.lanes() != 1 || !control[id].empty()) continue;
      control[id].resize(graph.ticks);
      watched.push_back(id);
    }
  }
  Stepper stepper(graph, fan_in(graph, watched));
  for (int tick = 0; tick < graph.ticks; ++tick) {
    stepper.evaluate({});
    for (const int id : watched) control[id][tick] = static_cast<std::int32_t>(stepper.value(id)[0]);
    stepper.advance();
  }
  return control;
}

std::vector<std::vector<bool>> demanded_ticks(const Graph& graph, const ControlValues& control) {
  std::vector<std::vector<bool>> demanded(graph.size(), std::vector<bool>(graph.ticks));
  for (const Node& node : graph.nodes) {
    // What one event leaves in a delay, the next may read.
    if (graph.keeps_state && node.op == Op::Delay) demanded[node.operands[0]].assign(graph.ticks, true);
  }
  for (int tick = graph.ticks - 1; tick >= 0; --tick) {
    for (int id = graph.size() - 1; id >= 0; --id) {
      const Node& node = graph.nodes[id];
      if (has_effect(node.op)) {
        demanded[node.operands[0]][tick] = true;
        if (!may_be_true(graph, control, node.operands[0], tick)) continue;
      } else if (!demanded[id][tick]) {
        continue;
      }
      if (node.op == Op::Delay) {
        if (tick >= node.size) demanded[node.operands[0]][tick - node.size] = true;
      } else if (const std::optional<int> decider = deciding_operand(node, control, tick)) {
        demanded[*decider][tick] = true;
        if (node.op == Op::Select) demanded[node.operands[0]][tick] = true;
      } else {
        for (const int operand : node.operands) demanded[operand][tick] = true;
      }
    }
  }
  return demanded;
}

KernelRates port_rates(const Graph& graph) {
  const ControlValues control = control_values(graph);
  KernelRates rates{std::vector<PortRate>(graph.inputs.size()), std::vector<PortRate>(graph.outputs.size())};
  for (const Node& node : graph.nodes) {
    if (node.op != Op::Input && node.op != Op::Output) continue;
    PortRate& rate = (node.op == Op::Input ? rates.inputs : rates.outputs)[node.index];
    rate.data_dependent = control[node.operands[0]].empty();
    for (int tick = 0; tick < graph.ticks; ++tick) {
      if (may_be_true(graph, control, node.operands[0], tick)) rate.ticks.push_back(tick);
    }
  }
  return rates;
}

}  // namespace headrace
