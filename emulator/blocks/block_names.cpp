// Finds which values need arrays, and spells the C++ that reaches each.
#include "emulator/blocks/block_names.hpp"

#include <algorithm>

namespace headrace {

BlockNames::BlockNames(const BlockPlan& plan)
    : plan_(plan), graph_(plan.graph), history_(graph_.size()), is_shared_(graph_.size()), needs_array_(graph_.size()) {
  const bool spans_events = may_span_events(plan);
  std::vector<const BlockStep*> step_of(graph_.size());
  for (const BlockStep& step : plan.steps) {
    for (const int id : step.nodes) step_of[id] = &step;
  }
  for (int id = 0; id < graph_.size(); ++id) {
    const Node& node = graph_.nodes[id];
    if (!plan.is_data(id) || plan.roles[id] == Role::Table) continue;
    if (plan.roles[id] == Role::Delayed) {
      history_[plan.source(id)] = std::max(history_[plan.source(id)], node.size);
      continue;
    }
    for (const int operand : node.operands) {
      const int source = plan.source(operand);
      if (plan.roles[id] == Role::Moved || (node.op == Op::Output && operand == node.operands[0]))
        needs_array_[source] = true;
      is_shared_[source] = is_shared_[source] || step_of[source] != step_of[id] || step_of[id] == nullptr;
    }
    // An output's enable is read again after the loops, to pack the words and to count those of each event.
    if (node.op == Op::Output && (plan.roles[id] == Role::Vector || spans_events))
      is_shared_[plan.source(node.operands[0])] = true;
  }
  int bytes = 4;
  for (int id = 0; id < graph_.size(); ++id) {
    if (is_shared_[id] && plan.roles[id] == Role::Control) shared_control_.push_back(id);
    if (plan.is_data(id) && (is_shared_[id] || history_[id] > 0)) bytes += stored_bytes(graph_.nodes[id].type);
  }
  // The arrays that one loop touches should fit the first-level cache.
  block_ = bytes <= 24 ? 2048 : bytes <= 192 ? 1024 : 256;
}

std::string_view BlockNames::carrier(int id) const {
  const Type type = graph_.nodes[id].type;
  if (type == Type::boolean()) return "bool";
  const bool is_short = !type.is_float() && always_fits(plan_.ranges[id], Type::integer(16), Overflow::Wrap);
  return is_short ? "I16" : carrier_name(carrier_for(type, plan_.ranges[id]));
}

bool BlockNames::is_read_once(int id) const {
  const Node& node = graph_.nodes[id];
  if (plan_.roles[id] != Role::Moved || node.op != Op::Read || needs_array_[id] || history_[id] > 0) return false;
  const int address = node.operands[0];
  const auto is_usually_off = [&](int write) {
    const auto known = plan_.usual.find(graph_.nodes[write].operands[0]);
    return known != plan_.usual.end() && !known->second;
  };
  return std::ranges::all_of(graph_.writes_of(node.index), is_usually_off) && plan_.roles[address] == Role::Control &&
         (plan_.is_level[address] || plan_.usually_level.contains(address));
}

std::string BlockNames::formula(int id) const {
  std::array<std::string, 3> operands;
  std::ranges::transform(graph_.nodes[id].operands, operands.begin(), local);
  return node_expression(graph_, id, plan_.ranges, operands).second;
}

std::string BlockNames::computed(int id) const {
  return fmt::format("const {} {} = {};", carrier(id), local(id), formula(id));
}

std::string BlockNames::timeless(int id) const {
  const Node& node = graph_.nodes[id];
  if (node.op != Op::Constant) return fmt::format("setting{}", id);
  return literal(node.values[0], node.type, carrier_for(node.type, plan_.ranges[id]));
}

std::string BlockNames::timeless_local(int id) const {
  return fmt::format("    const {} {} = {};\n", carrier(id), local(id), timeless(id));
}

std::string_view BlockNames::element(int id) const {
  id = plan_.source(id);
  const Node& node = graph_.nodes[id];
  const bool is_borrowed = plan_.roles[id] == Role::Moved && (node.op == Op::Gather || node.op == Op::Read);
  return is_borrowed ? stored_name(node.type) : stored_name(node.type, plan_.ranges[id]);
}

std::string BlockNames::pointer(int id) const {
  const Node& node = graph_.nodes[id];
  if (plan_.roles[id] == Role::Delayed) return fmt::format("{} - {}", pointer(node.operands[0]), distance(id));
  if (plan_.roles[id] == Role::Table) return fmt::format("table{}.from(tick % {})", id, plan_.periods[id]);
  if (plan_.roles[id] == Role::Moved && node.op == Op::Gather)
    return fmt::format("in{}.words.view + {}", graph_.nodes[node.operands[0]].index, node.picks[0]);
  return fmt::format("strip{}.view", id);
}

int BlockNames::stride(int id) const {
  const Node& node = graph_.nodes[id];
  return plan_.roles[id] == Role::Moved && node.op == Op::Gather ? graph_.operand_type(node, 0).lanes() : 1;
}

std::string BlockNames::flags(int id) const {
  if (plan_.roles[id] == Role::Timeless) return fmt::format("Flags{{nullptr, {} != 0}}", timeless(id));
  if (plan_.roles[id] == Role::Table) return fmt::format("table{}.flags(tick % {})", id, plan_.periods[id]);
  if (plan_.is_data(id)) return fmt::format("Flags{{{}, false}}", pointer(id));
  return fmt::format("control{}.flags", id);
}

std::string BlockNames::distance(int delay) const {
  const Node& node = graph_.nodes[delay];
  return node.operands.size() == 1 ? std::to_string(node.size)
                                   : fmt::format("({} - {})", node.size, timeless(node.operands[1]));
}

std::string BlockNames::addresses(int access) const {
  const int id = graph_.nodes[access].operands[graph_.nodes[access].op == Op::Write ? 1 : 0];
  if (plan_.roles[id] == Role::Timeless) return fmt::format("Addresses<I32>{{nullptr, {}, 0}}", timeless(id));
  if (plan_.is_data(id)) return fmt::format("Addresses<{}>{{{}, 0, 0}}", element(id), pointer(id));
  return fmt::format("Addresses<{1}>{{control{0}.each, I64(control{0}.line.first), I64(control{0}.line.step), {2}}}",
                     id, element(id), is_read_once(access));
}

std::string BlockNames::memory(const Node& access) const {
  const MemoryKind kind = graph_.memories[access.index].kind;
  if (kind == MemoryKind::Ram) return fmt::format("ram{}", access.index);
  return fmt::format("{}{}_{}", kind == MemoryKind::Rom ? "kRom" : "host", access.index, access.picks[0]);
}

}  // namespace headrace
