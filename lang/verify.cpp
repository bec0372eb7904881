// The pass that checks every node, port and memory of a finished graph, which may have come from a damaged file.
#include <algorithm>

#include "lang/analysis/dependence.hpp"
#include "lang/passes.hpp"
#include "lang/scalar_op.hpp"

namespace headrace {
namespace {

bool is_index(Type type) { return !type.is_float() && !type.is_signed() && type.fraction_bits() == 0; }

/// Whether `outer` holds every value of `inner` with the same binary point, or is the same float.
bool holds(Type outer, Type inner) {
  if (outer.is_float() || inner.is_float()) return outer.element() == inner.element();
  return outer.fraction_bits() == inner.fraction_bits() && common_type(outer, inner) == outer.element();
}

bool comparable(Type a, Type b) {
  return a.is_float() || b.is_float() ? a == b : a.fraction_bits() == b.fraction_bits();
}

bool well_typed(const ScalarOp& op) {
  const auto [a, b, c] = op.operands;
  const Type r = op.result;
  const bool all_fixed = !r.is_float() && !a.is_float() && !b.is_float();
  const bool one_float = r.is_float() && a == r && (info(op.op).operands == 1 || b == r);
  switch (op.op) {
    case Op::Add:
    case Op::Subtract:
    case Op::Min:
    case Op::Max: return holds(r, a) && holds(r, b);
    case Op::And:
    case Op::Or:
    case Op::Xor: return all_fixed && holds(r, a) && holds(r, b);
    case Op::Multiply: return one_float || (all_fixed && r == product_type(a, b));
    case Op::MultiplyAdd: return one_float && c == r;
    case Op::Divide: return one_float || (all_fixed && r.width() >= a.width());
    case Op::Sqrt: return one_float || (all_fixed && !a.is_signed());
    case Op::Negate:
    case Op::Abs: return one_float;
    case Op::Less:
    case Op::LessEqual:
    case Op::Equal: return r == Type::boolean() && comparable(a, b);
    case Op::ShiftLeft:
      return all_fixed && is_index(b) && b.width() < 8 && r.width() >= a.width() + (1 << b.width()) - 1;
    case Op::ShiftRight: return all_fixed && is_index(b) && r == a;
    case Op::Select: return a == Type::boolean() && holds(r, b) && holds(r, c);
    case Op::Logic:
      return is_index(r) && is_index(c) && holds(r, a) && holds(r, b) && r.width() <= kLogicBits &&
             c.width() <= kLogicFunctionBits;
    case Op::Cast: return true;
    case Op::Reinterpret:
      return r.width() == a.width();
    HEADRACE_STRUCTURAL_OP_CASES:
      break;
  }
  return false;
}

bool is_valid_gather(const Graph& graph, const Node& node) {
  std::int64_t available = 0;
  for (const int operand : node.operands) {
    if (graph.nodes[operand].type.element() != node.type.element()) return false;
    available += graph.nodes[operand].type.lanes();
  }
  return static_cast<int>(node.picks.size()) == node.type.lanes() &&
         std::all_of(node.picks.begin(), node.picks.end(), [&](int pick) { return pick >= 0 && pick < available; });
}

bool is_valid_access(const Graph& graph, const Node& node) {
  if (static_cast<std::size_t>(node.index) >= graph.memories.size()) return false;
  const MemoryInfo& memory = graph.memories[node.index];
  if (node.op == Op::Write) {
    return memory.kind == MemoryKind::Ram && graph.operand_type(node, 1) == index_type(memory.depth) &&
           graph.operand_type(node, 2) == memory.type;
  }
  const Type address = graph.operand_type(node, 0);
  if (address.element() != index_type(memory.depth)) return false;
  if (address.lanes() == 1) return node.type == memory.type;
  return memory.kind != MemoryKind::Ram && memory.type.lanes() == 1 && node.type == memory.type.lanes(address.lanes());
}

bool is_valid_node(const Graph& graph, const Node& node) {
  const auto type = [&](int position) { return graph.operand_type(node, position); };
  const auto is_port = [&](const std::vector<KernelPort>& ports, Type port_type) {
    return static_cast<std::size_t>(node.index) < ports.size() && ports[node.index].type == port_type;
  };
  const std::int64_t lanes = node.type.lanes();
  if (node.size < 0 || (has_effect(node.op) && (node.operands.empty() || type(0) != Type::boolean()))) return false;
  switch (node.op) {
    case Op::Constant:
      return static_cast<int>(node.values.size()) == lanes &&
             std::all_of(node.values.begin(), node.values.end(),
                         [&](Bits value) { return value == soft::from_pattern(value, format_of(node.type)); });
    case Op::Counter: return node.size > 0 && node.stride > 0 && node.lag >= 0 && node.type == index_type(node.size);
    case Op::Warm: return node.type == Type::boolean();
    case Op::Tick: return !graph.has_fixed_length() && node.lag >= 0 && node.type == Type::uinteger(kTickBits);
    case Op::Ended: return !graph.has_fixed_length() && node.type == Type::boolean();
    case Op::Length: return is_index(type(0)) && type(0).lanes() == 1 && timeless_nodes(graph)[node.operands[0]];
    case Op::Input: return is_port(graph.inputs, node.type);
    case Op::Output: return is_port(graph.outputs, type(1));
    case Op::Print: return static_cast<std::size_t>(node.index) < graph.prints.size();
    case Op::Delay: return node.size > 0 && node.size * lanes <= kMostStoredValues && type(0) == node.type;
    case Op::Pipeline: return node.size <= 1024 && type(0) == node.type;
    case Op::Framing:
    case Op::EndEvent:
    case Op::Ahead:
    case Op::Wire: return false;
    case Op::Read:
    case Op::Write: return is_valid_access(graph, node);
    case Op::Gather: return is_valid_gather(graph, node);
    case Op::Pick:
      return type(0).element() == node.type.element() && type(0).lanes() % lanes == 0 &&
             type(1) == index_type(type(0).lanes() / lanes);
    case Op::Reduce:
      return lanes == 1 && holds(node.type, type(0)) &&
             (node.reducer == Op::Add || node.reducer == Op::Min || node.reducer == Op::Max);
    case Op::MatMul:
      return node.size > 0 && node.reducer == Op::Add && type(0).lanes() % node.size == 0 &&
             type(1).lanes() % node.size == 0 &&
             lanes == std::int64_t{type(0).lanes() / node.size} * (type(1).lanes() / node.size) &&
             well_typed(product_op(graph, node)) && holds(node.type, product_op(graph, node).result);
    default:
      return well_typed(scalar_op(graph, node)) && std::all_of(node.operands.begin(), node.operands.end(), [&](int o) {
               return graph.nodes[o].type.lanes() == 1 || graph.nodes[o].type.lanes() == lanes;
             });
  }
}

void verify_ports(const Graph& graph, Op op, const std::vector<KernelPort>& ports) {
  for (std::size_t index = 0; index < ports.size(); ++index) {
    const auto uses = std::count_if(graph.nodes.begin(), graph.nodes.end(), [&](const Node& node) {
      return node.op == op && static_cast<std::size_t>(node.index) == index;
    });
    const KernelPort& port = ports[index];
    if (uses != 1 || port.type.width() > kWidestPort || (port.wide_type && port.type != in_halves(*port.wide_type)) ||
        (graph.has_fixed_length() && port.pace != Pace::Unknown))
      fail("port '{}' is malformed", port.name);
  }
}

void verify_length(const Graph& graph) {
  if (graph.ticks < 1 || graph.ticks > kLongestFixedEvent + 2 * kMostTicks)
    fail("an event has 1 to {} ticks, not {}", kLongestFixedEvent, graph.ticks);
  const bool has_packets = graph.packet_input >= 0 && graph.packet_input < std::ssize(graph.inputs);
  if (std::ranges::count(graph.nodes, Op::Length, &Node::op) != (graph.length == EventLength::Scalar ? 1 : 0) ||
      (graph.length == EventLength::Packet && !has_packets))
    fail("the length of an event is malformed");
}

}  // namespace

void verify(const Graph& graph) {
  verify_length(graph);
  for (const MemoryInfo& memory : graph.memories) {
    const auto writes = graph.writes_of(static_cast<int>(&memory - graph.memories.data())).size();
    const std::int64_t values = std::int64_t{memory.depth} * memory.type.lanes();
    const auto stored = static_cast<std::int64_t>(memory.contents.size());
    if (values < 1 || values > kMostStoredValues || writes > kMostWritePorts || memory.type.width() > kWidestPort ||
        (memory.kind == MemoryKind::Ram ? stored > 1 : stored != values)) {
      fail_at(memory.where.location(), "this memory is malformed");
    }
  }
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    const std::optional<int> arity = info(node.op).operands;
    const int limit = node.op == Op::Delay ? graph.size() : id;
    const bool linked = (!arity || std::ssize(node.operands) == *arity) &&
                        std::all_of(node.operands.begin(), node.operands.end(), [&](int operand) {
                          if (operand < 0 || operand >= limit) return false;
                          return has_value(graph.nodes[operand].op);
                        });
    if (!linked || !is_valid_node(graph, node)) fail("{} of type {} is malformed", describe(node), node.type.name());
  }
  verify_ports(graph, Op::Input, graph.inputs);
  verify_ports(graph, Op::Output, graph.outputs);
}

}  // namespace headrace
