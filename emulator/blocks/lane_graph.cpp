// Spells out a graph's lanes, and then rids it of delays and RAMs that a block of ticks does not need.
#include "emulator/blocks/lane_graph.hpp"

#include <algorithm>
#include <functional>
#include <map>

#include "lang/analysis/dependence.hpp"
#include "lang/passes.hpp"
#include "lang/scalar_op.hpp"

namespace headrace {
namespace {

/// A delayed counter is worth working out a second time if that takes no more nodes than this.
constexpr int kLargestRecomputedCone = 96;

class LaneSpeller {
 public:
  explicit LaneSpeller(const Graph& graph) : graph_(graph), lanes_(graph.size()), spelt_(graph) {
    spelt_.nodes.clear();
    for (const MemoryInfo& memory : graph.memories) {
      first_ram_.push_back(static_cast<int>(spelt_.memories.size()));
      for (int lane = 0; memory.kind == MemoryKind::Ram && lane < memory.type.lanes(); ++lane)
        spelt_.memories.emplace_back(memory).type = memory.type.element();
    }
  }

  Graph spell() {
    for (int id = 0; id < graph_.size(); ++id) spell_node(id);
    for (int id = 0; id < graph_.size(); ++id) {
      for (std::size_t lane = 0; graph_.nodes[id].op == Op::Delay && lane < lanes_[id].size(); ++lane)
        spelt_.nodes[lanes_[id][lane]].operands = {lanes_[graph_.nodes[id].operands[0]][lane]};
    }
    order_nodes(spelt_);
    return std::move(spelt_);
  }

 private:
  int constant(Bits value, Type type) { return spelt_.add({.type = type.element(), .values = {value}}); }
  std::optional<Bits> value_of(int id) const {
    return spelt_.nodes[id].op == Op::Constant ? std::optional(spelt_.nodes[id].values[0]) : std::nullopt;
  }

  int apply(const ScalarOp& op, std::vector<int> operands) {
    operands.resize(info(op.op).operands.value());
    std::array<Bits, 3> values{};
    std::ranges::transform(operands, values.begin(), [&](int id) { return value_of(id).value_or(0); });
    if (std::ranges::all_of(operands, [&](int id) { return value_of(id).has_value(); }))
      return constant(evaluate(op, values[0], values[1], values[2]), op.result);
    if (op.op == Op::Select && value_of(operands[0])) return widened(operands[values[0] != 0 ? 1 : 2], op.result);
    for (const int side : {0, 1}) {
      if ((op.op == Op::And || op.op == Op::Or) && op.result == Type::boolean() && value_of(operands[side]))
        return operands[(values[side] != 0) == (op.op == Op::And) ? 1 - side : side];
    }
    return spelt_.add(
        {.op = op.op, .type = op.result, .operands = operands, .rounding = op.rounding, .overflow = op.overflow});
  }

  int widened(int id, Type type) {
    const Type own = spelt_.nodes[id].type;
    return own == type ? id : apply({Op::Cast, type, {own}}, {id});
  }

  int read(const Node& node, int lane) {
    const MemoryInfo& memory = graph_.memories[node.index];
    const int word = memory.type.lanes();
    const int address = lanes_[node.operands[0]][lane / word];
    const Type type = node.type.element();
    if (memory.kind == MemoryKind::Ram)
      return spelt_.add({.op = Op::Read, .type = type, .operands = {address}, .index = first_ram_[node.index] + lane});
    return spelt_.add(
        {.op = Op::Read, .type = type, .operands = {address}, .index = node.index, .picks = {lane % word}});
  }

  int pick(const Node& node, int lane) {
    const std::vector<int>& from = lanes_[node.operands[0]];
    const Type index = graph_.operand_type(node, 1);
    const Type type = node.type.element();
    const int groups = static_cast<int>(from.size()) / node.type.lanes();
    const bool is_full = groups == std::int64_t{1} << index.width();
    int chosen = is_full ? from[lane] : constant(0, type);
    for (int group = is_full ? 1 : 0; group < groups; ++group) {
      const int is_it =
          apply({Op::Equal, Type::boolean(), {index, index}}, {lanes_[node.operands[1]][0], constant(group, index)});
      chosen = apply({Op::Select, type, {Type::boolean(), type, type}},
                     {is_it, from[group * node.type.lanes() + lane], chosen});
    }
    return chosen;
  }

  void spell_node(int id) {
    const Node& node = graph_.nodes[id];
    const auto first_lane = [&](int position) { return lanes_[node.operands[position]][0]; };
    const auto each_lane = [&](const auto& make) {
      for (int lane = 0; lane < node.type.lanes(); ++lane) lanes_[id].push_back(make(lane));
    };
    if (node.op == Op::Constant) return each_lane([&](int lane) { return constant(node.values[lane], node.type); });
    if (node.op == Op::Read) return each_lane([&](int lane) { return read(node, lane); });
    if (node.op == Op::Pick) return each_lane([&](int lane) { return pick(node, lane); });
    if (node.op == Op::Delay)
      return each_lane(
          [&](int) { return spelt_.add({.op = Op::Delay, .type = node.type.element(), .size = node.size}); });
    if (node.operands.empty()) {
      lanes_[id] = {
          spelt_.add({.op = node.op, .type = node.type, .size = node.size, .stride = node.stride, .lag = node.lag})};
    } else if (node.op == Op::Input) {
      const int word =
          spelt_.add({.op = Op::Input, .type = node.type, .operands = {first_lane(0)}, .index = node.index});
      each_lane([&](int lane) {
        return spelt_.add({.op = Op::Gather, .type = node.type.element(), .operands = {word}, .picks = {lane}});
      });
    } else if (node.op == Op::Write) {
      for (int lane = 0; lane < graph_.operand_type(node, 2).lanes(); ++lane) {
        spelt_.add({.op = Op::Write,
                    .operands = {first_lane(0), first_lane(1), lanes_[node.operands[2]][lane]},
                    .index = first_ram_[node.index] + lane});
      }
    } else if (!has_value(node.op)) {
      Node effect{.op = node.op, .index = node.index};
      for (const int operand : node.operands)
        effect.operands.insert(effect.operands.end(), lanes_[operand].begin(), lanes_[operand].end());
      spelt_.add(std::move(effect));
    } else {
      expand_lanes(graph_, id, lanes_, [&](const ScalarOp& op) {
        return [this, op](int a, int b, int c) { return apply(op, {a, b, c}); };
      });
      for (int& lane : lanes_[id]) lane = widened(lane, node.type.element());
    }
  }

  const Graph& graph_;
  std::vector<std::vector<int>> lanes_;
  Graph spelt_;
  std::vector<int> first_ram_;
};

void become(Graph& graph, int id, int other) {
  graph.nodes[id].op = Op::Wire;
  graph.nodes[id].operands = {other};
}

/// Makes each delay read the stream at the start of its chain, whose history then serves them all.
void unchain_delays(Graph& graph) {
  const std::vector<bool> is_timeless = timeless_nodes(graph);
  for (const Knot& knot : find_knots(graph)) {
    const auto is_delay = [&](int id) { return graph.nodes[id].op == Op::Delay; };
    // A loop of nothing but delays never has a specified value.
    if (knot.is_loop && std::ranges::all_of(knot.nodes, is_delay)) {
      for (const int id : knot.nodes) graph.nodes[id] = {.type = graph.nodes[id].type, .values = {0}};
    }
  }
  for (Node& node : graph.nodes) {
    while (node.op == Op::Delay && graph.nodes[node.operands[0]].op == Op::Delay) {
      node.size += graph.nodes[node.operands[0]].size;
      node.operands[0] = graph.nodes[node.operands[0]].operands[0];
    }
    if (node.op == Op::Delay && is_timeless[node.operands[0]]) node.op = Op::Wire;
  }
  order_nodes(graph);
}

/// Replaces a long delay of something that follows from counters by the same thing on counters that start later.
void recompute_delayed_counters(Graph& graph) {
  if (graph.keeps_state) return;
  const std::vector<bool> is_timeless = timeless_nodes(graph);
  const auto is_fixed = [&](int id) { return id < std::ssize(is_timeless) && is_timeless[id]; };
  std::map<std::pair<int, int>, int> copies;
  const std::function<int(int, int)> later = [&](int id, int ticks) {
    if (is_fixed(id)) return id;
    if (const auto known = copies.find({id, ticks}); known != copies.end()) return known->second;
    Node node = graph.nodes[id];
    const int copy = copies[{id, ticks}] = graph.add({});
    if (node.op == Op::Counter || node.op == Op::Tick) node.lag += ticks;
    if (node.op == Op::Warm || node.op == Op::Ended) node.size += ticks;
    for (int& operand : node.operands) operand = later(operand, ticks);
    graph.nodes[copy] = std::move(node);
    return copy;
  };
  for (const Knot& knot : find_knots(graph)) {
    const int id = knot.nodes[0];
    if (knot.is_loop || graph.nodes[id].op != Op::Delay || graph.nodes[id].size == 1) continue;
    const std::vector<bool> cone = fan_in(graph, {graph.nodes[id].operands[0]});
    int size = 0;
    for (int member = 0; member < std::ssize(cone); ++member) {
      const Node& node = graph.nodes[member];
      if (!cone[member] || is_fixed(member)) continue;
      const bool is_data = node.op == Op::Input || node.op == Op::Read || node.type.is_float() ||
                           (node.op == Op::Delay && node.size > 1);
      size += is_data ? kLargestRecomputedCone + 1 : 1;
    }
    if (size <= kLargestRecomputedCone) become(graph, id, later(graph.nodes[id].operands[0], graph.nodes[id].size));
  }
  order_nodes(graph);
}

/// Dynamic offsets of one stream each have a RAM, and all of those hold the same words.
void merge_equal_rams(Graph& graph) {
  std::map<std::tuple<std::vector<int>, int, std::vector<std::int64_t>>, int> first_with;
  for (int index = 0; index < std::ssize(graph.memories); ++index) {
    const std::vector<int> writes = graph.writes_of(index);
    if (writes.size() != 1) continue;
    const MemoryInfo& memory = graph.memories[index];
    const int first =
        first_with.try_emplace({graph.nodes[writes[0]].operands, memory.depth, memory.contents}, index).first->second;
    for (Node& node : graph.nodes) node.index = node.op == Op::Read && node.index == index ? first : node.index;
  }
  order_nodes(graph);
}

/// Whether one condition is true on every tick on which another is.
bool implies(const Graph& graph, int condition, int other) {
  const Node& node = graph.nodes[condition];
  return condition == other || (node.op == Op::And && node.type == Type::boolean() &&
                                (node.operands[0] == other || node.operands[1] == other));
}

/// A RAM that is loaded from an input needs none of the words that the input holds in between.
void skip_selects_of_enables(Graph& graph) {
  for (Node& write : graph.nodes) {
    if (write.op != Op::Write) continue;
    const Node& value = graph.nodes[write.operands[2]];
    if (value.op == Op::Select && implies(graph, write.operands[0], value.operands[0]) &&
        graph.operand_type(value, 1) == value.type)
      write.operands[2] = value.operands[1];
  }
  order_nodes(graph);
}

}  // namespace

bool is_true_all_event(const Graph& graph, const Node& enable) {
  // Only retime() makes such a pair.
  const auto is_time = [&](int id) { return graph.nodes[id].op == Op::Warm || graph.nodes[id].op == Op::Ended; };
  return enable.values == std::vector<Bits>{1} ||
         (enable.op == Op::Xor && std::ranges::all_of(enable.operands, is_time));
}

Graph lane_graph(const Graph& graph) {
  Graph lanes = LaneSpeller(graph).spell();
  unchain_delays(lanes);
  recompute_delayed_counters(lanes);
  merge_equal_nodes(lanes);
  order_nodes(lanes);
  skip_selects_of_enables(lanes);
  delay_by_settings(lanes);
  unchain_delays(lanes);
  merge_equal_rams(lanes);
  fold_totals(lanes);
  merge_equal_nodes(lanes);
  order_nodes(lanes);
  return lanes;
}

std::int64_t lane_count(const Graph& graph) {
  std::int64_t count = 0;
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    std::int64_t own = node.type.lanes();
    if (node.op == Op::MatMul) own *= 2 * std::int64_t{node.size};
    if (node.op == Op::Reduce || node.op == Op::Pick) own = graph.operand_type(node, 0).lanes();
    if (node.op == Op::Output || node.op == Op::Write) own = graph.nodes[node.operands.back()].type.lanes();
    count += node.op == Op::Gather || node.op == Op::Constant ? 0 : own;
  }
  return count;
}

}  // namespace headrace
