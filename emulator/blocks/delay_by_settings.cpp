// An offset by a stream is a ring: a RAM that is written at a count of ticks, and read at that count plus the distance.
// If only the host sets the distance, the ring is a plain delay, which needs neither a copy nor addresses.
#include <bit>

#include "emulator/blocks/lane_graph.hpp"
#include "lang/analysis/dependence.hpp"
#include "lang/passes.hpp"

namespace headrace {
namespace {

/// The scalar loop keeps a shorter delay in registers, which takes a fixed distance.
constexpr int kShallowestRing = 8;

bool is_wrap_to(const Graph& graph, const Node& node, int depth) {
  return node.op == Op::Cast && node.type == index_type(depth) && node.overflow == Overflow::Wrap &&
         graph.nodes[node.operands[0]].op == Op::Add && graph.operand_type(node, 0).fraction_bits() == 0 &&
         !graph.operand_type(node, 0).is_float();
}

/// Whether a node is Kernel::count(true, depth).
bool counts_on_through_events(const Graph& graph, int id, int depth) {
  const auto operand = [&](const Node& node, int position) -> const Node& {
    return graph.nodes[node.operands[position]];
  };
  const Node& count = graph.nodes[id];
  if (count.op != Op::Select || operand(count, 0).op != Op::Warm || operand(count, 0).size != 1) return false;
  const Node& delay = operand(count, 1);
  if (delay.op != Op::Delay || delay.size != 1 || !is_wrap_to(graph, operand(delay, 0), depth)) return false;
  const Node& sum = operand(operand(delay, 0), 0);
  return sum.operands[0] == id && operand(sum, 1).values == std::vector<Bits>{1};
}

/// The tick at which a node starts to count ticks modulo `depth`, if that is what it does.
std::optional<int> lag_of_count(const Graph& graph, int id, int depth) {
  const Node& node = graph.nodes[id];
  if (graph.keeps_state) return std::nullopt;
  if (node.op == Op::Counter && node.size == depth && node.stride == 1) return node.lag;
  if (node.op != Op::Delay || node.operands.size() > 1 || graph.nodes[node.operands[0]].op != Op::Counter)
    return std::nullopt;
  const std::optional<int> lag = lag_of_count(graph, node.operands[0], depth);
  return lag ? std::optional(*lag + node.size) : std::nullopt;
}

/// How far one count of ticks is ahead of another, modulo `depth`.
std::optional<int> lead_of_count(const Graph& graph, int count, int other, int depth) {
  if (count == other && counts_on_through_events(graph, count, depth)) return 0;
  const std::optional<int> lag = lag_of_count(graph, count, depth);
  const std::optional<int> other_lag = lag_of_count(graph, other, depth);
  return lag && other_lag ? std::optional((*other_lag - *lag) & (depth - 1)) : std::nullopt;
}

}  // namespace

void delay_by_settings(Graph& graph) {
  const std::vector<bool> is_timeless = timeless_nodes(graph);
  for (int id = 0, size = graph.size(); id < size; ++id) {
    const Node read = graph.nodes[id];
    if (read.op != Op::Read || graph.writes_of(read.index).size() != 1) continue;
    const Node write = graph.nodes[graph.writes_of(read.index)[0]];
    const int depth = graph.memories[read.index].depth;
    const Node& address = graph.nodes[read.operands[0]];
    const bool is_ring = graph.memories[read.index].contents.empty() && depth >= kShallowestRing &&
                         std::has_single_bit(static_cast<unsigned>(depth)) &&
                         is_true_all_event(graph, graph.nodes[write.operands[0]]) && is_wrap_to(graph, address, depth);
    if (!is_ring) continue;
    const int distance = graph.nodes[address.operands[0]].operands[1];
    const std::optional<int> lead =
        lead_of_count(graph, graph.nodes[address.operands[0]].operands[0], write.operands[1], depth);
    if (!lead || !is_timeless[distance]) continue;
    // The word at the write's own address is the oldest, and each one past it is a tick younger.
    const Type index = index_type(depth);
    const int wrapped = graph.add({.op = Op::Cast, .type = index, .operands = {distance}});
    const int known = graph.add({.type = index, .values = {*lead}});
    const int sum = graph.add({.op = Op::Add, .type = Type::uinteger(index.width() + 1), .operands = {wrapped, known}});
    const int younger = graph.add({.op = Op::Cast, .type = index, .operands = {sum}});
    const int delay =
        graph.add({.op = Op::Delay, .type = read.type, .operands = {write.operands[2], younger}, .size = depth});
    // The copy keeps further delays from being merged with this one.
    graph.nodes[id] = {.op = Op::Pipeline, .type = read.type, .operands = {delay}};
  }
  order_nodes(graph);
}

}  // namespace headrace
