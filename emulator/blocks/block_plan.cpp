// Lists the passes that plan a kernel's blocks, and has the small ones.
#include "emulator/blocks/block_plan.hpp"

#include <algorithm>
#include <set>

#include "emulator/blocks/lane_graph.hpp"
#include "lang/passes.hpp"

namespace headrace {
namespace {

/// Below this many ticks, an event or a counter's period bends lines too often for them to pay.
constexpr int kShortestLongPeriod = 512;
constexpr int kShortestLongStride = 256;

/// A counter that steps often and has a long period is too large for a table, so it is divided out of the tick.
void divide_fast_outer_counters(Graph& graph) {
  for (int id = 0, size = graph.size(); id < size; ++id) {
    const Node counter = graph.nodes[id];
    const std::int64_t period = std::int64_t{counter.size} * counter.stride;
    if (counter.op != Op::Counter || counter.stride == 1 || counter.stride >= kShortestLongStride ||
        period <= kLongestTable || period > kLongestFixedEvent)
      continue;
    const int ticks = graph.add(
        {.op = Op::Counter, .type = index_type(period), .size = static_cast<int>(period), .lag = counter.lag});
    const int stride = graph.add({.type = index_type(counter.stride + 1), .values = {counter.stride}});
    const int quotient = graph.add({.op = Op::Divide, .type = index_type(period), .operands = {ticks, stride}});
    graph.nodes[id] = {.op = Op::Cast, .type = counter.type, .operands = {quotient}};
  }
  order_nodes(graph);
}

/// Puts a copy, which a loop makes, wherever an array of ticks is needed and a node would have none.
void add_copies(BlockPlan& plan) {
  Graph& graph = plan.graph;
  std::map<int, int> copies;
  const auto is_one_of_lanes = [&](int id) {
    return graph.nodes[id].op == Op::Gather && graph.operand_type(graph.nodes[id], 0).lanes() > 1;
  };
  const auto copy = [&](int user, int position) {
    const int id = graph.nodes[user].operands[position];
    if (!copies.contains(id))
      copies[id] = graph.add({.op = Op::Pipeline, .type = graph.nodes[id].type, .operands = {id}});
    graph.nodes[user].operands[position] = copies[id];
  };
  for (const Knot& knot : find_knots(graph)) {
    if (const auto found = find_hold(plan, knot); found && !plan.is_data(found->second.fresh))
      copy(found->first, graph.nodes[found->first].operands[1] == found->second.fresh ? 1 : 2);
  }
  for (int id = 0; id < std::ssize(plan.roles); ++id) {
    const Node node = graph.nodes[id];
    const bool is_delayed = plan.roles[id] == Role::Delayed;
    const bool is_step = node.op == Op::Write || node.op == Op::Read || node.op == Op::Reduce;
    const std::size_t arrays = is_delayed || node.op == Op::Input || node.op == Op::Output ? 1
                               : is_step                                                   ? node.operands.size()
                                                                                           : 0;
    for (int position = 0; position < static_cast<int>(arrays); ++position) {
      const int operand = node.operands[position];
      const bool is_value = is_delayed || position == 2;
      if (is_one_of_lanes(operand) || (is_value && !plan.is_data(operand)) ||
          (is_delayed && plan.roles[operand] == Role::Table))
        copy(id, position);
    }
  }
  order_nodes(graph);
}

/// The ticks of an event on which a write that is enabled all through the declared ticks is not.
int unwritten_ticks(const Graph& graph, const Node& enable) {
  if (enable.op == Op::Constant) return 0;
  if (!graph.has_fixed_length()) return graph.added_ticks();
  return std::max(graph.ticks - std::abs(graph.nodes[enable.operands[0]].size - graph.nodes[enable.operands[1]].size),
                  0);
}

}  // namespace

bool is_table_counter(const Graph& graph, const Node& counter) {
  const std::int64_t period = std::int64_t{counter.size} * counter.stride;
  // A total needs no masks at the ends of its rows, so they need not end its blocks.
  const bool has_total = std::ranges::count(graph.nodes, Op::Reduce, &Node::op) > 0 &&
                         std::ranges::count(graph.nodes, Op::Write, &Node::op) == 0;
  const bool steps_often = counter.stride > 1 && counter.stride < kShortestLongStride;
  return period < kShortestLongPeriod || ((steps_often || has_total) && period <= kLongestTable);
}

BlockPlan plan_blocks(const Graph& kernel) {
  BlockPlan plan{lane_graph(kernel), kernel.has_fixed_length() && kernel.ticks < kShortestLongPeriod};
  if (!plan.has_short_events) divide_fast_outer_counters(plan.graph);
  find_control(plan);
  add_copies(plan);
  find_control(plan);
  order_steps(plan);
  split_off_sparse_outputs(plan);
  find_unread_feedback(plan);
  guess_usual_conditions(plan);
  return plan;
}

void find_unread_feedback(BlockPlan& plan) {
  constexpr int kLongestInRegisters = 64;
  const Graph& graph = plan.graph;
  std::vector<const BlockStep*> step_of(graph.size());
  for (const BlockStep& step : plan.steps) {
    for (const int id : step.nodes) step_of[id] = &step;
  }
  for (BlockStep& step : plan.steps) {
    if (step.shortest_feedback.value_or(kLongestInRegisters + 1) > kLongestInRegisters) continue;
    std::set<std::optional<int>> enables;
    for (int id = 0; id < graph.size(); ++id) {
      const bool is_own = step_of[id] == &step;
      if (is_own && graph.nodes[id].op == Op::Output) enables.emplace();
      for (const int operand : graph.nodes[id].operands) {
        if (plan.roles[id] == Role::Delayed || step_of[plan.source(operand)] != &step) continue;
        if (!is_own) enables.insert(step_of[id] != nullptr ? step_of[id]->sole_enable : std::nullopt);
        if (is_own && plan.source(operand) != operand && graph.nodes[operand].size != step.shortest_feedback)
          enables.emplace();
      }
    }
    if (enables.size() == 1) step.enable_of_readers = *enables.begin();
  }
}

std::optional<std::pair<int, Hold>> find_hold(const BlockPlan& plan, const Knot& loop) {
  const Graph& graph = plan.graph;
  const int held = loop.nodes.back();
  const Node& select = graph.nodes[held];
  const Node& delay = graph.nodes[loop.nodes[0]];
  if (loop.nodes.size() < 2 || loop.nodes.size() > 3 || !plan.is_data(held) || select.op != Op::Select ||
      delay.op != Op::Delay || delay.size != 1 || delay.operands[0] != held)
    return std::nullopt;
  const int earlier = loop.nodes[loop.nodes.size() - 2];
  const auto is_outside = [&](int id) { return !std::ranges::binary_search(loop.nodes, id); };
  if (select.operands[2] != earlier || !is_outside(select.operands[1]) || !plan.is_regular(select.operands[0]))
    return std::nullopt;
  Hold hold{select.operands[0], select.operands[1]};
  if (const Node& guard = graph.nodes[earlier]; loop.nodes.size() == 3) {
    if (guard.op != Op::Select || !plan.is_regular(guard.operands[0]) ||
        plan.roles[guard.operands[2]] != Role::Timeless)
      return std::nullopt;
    hold.is_warm = guard.operands[0];
    hold.initial = guard.operands[2];
  }
  for (int id = 0; id < graph.size(); ++id) {
    const auto is_inner = [&](int operand) { return operand != held && !is_outside(operand); };
    if (is_outside(id) && std::ranges::any_of(graph.nodes[id].operands, is_inner)) return std::nullopt;
  }
  return std::pair(held, hold);
}

bool may_span_events(const BlockPlan& plan) {
  const Graph& graph = plan.graph;
  const auto is_cleared = [](const MemoryInfo& memory) {
    return memory.kind == MemoryKind::Ram && !memory.contents.empty();
  };
  if (!graph.keeps_state && std::ranges::any_of(graph.memories, is_cleared)) return false;
  // A table's period need not divide a length that a scalar gives.
  return plan.has_short_events ||
         (graph.length == EventLength::Scalar && std::ranges::count(plan.roles, Role::Table) == 0);
}

std::optional<std::int64_t> finite_reach(const BlockPlan& plan) {
  const Graph& graph = plan.graph;
  if (graph.length == EventLength::Packet) return std::nullopt;
  std::int64_t reach = 0;
  for (const BlockStep& step : plan.steps) {
    if (step.kind == BlockStep::Kind::Hold || step.kind == BlockStep::Kind::Total ||
        step.kind == BlockStep::Kind::ScalarLoop || step.shortest_feedback)
      return std::nullopt;
    if (step.kind != BlockStep::Kind::Ram) continue;
    // A ring that is written on every tick of an event forgets all that is older than its depth.
    const Node& write = graph.nodes[step.nodes[0]];
    const Node& enable = graph.nodes[write.operands[0]];
    const Node& address = graph.nodes[write.operands[1]];
    const MemoryInfo& memory = graph.memories[write.index];
    if (graph.keeps_state || !memory.contents.empty() || !is_true_all_event(graph, enable) ||
        address.op != Op::Counter || address.stride != 1 || address.size != memory.depth)
      return std::nullopt;
    reach += memory.depth + unwritten_ticks(graph, enable);
  }
  std::vector<std::int64_t> ages(graph.size());
  std::int64_t oldest = 0;
  for (const Knot& knot : find_knots(graph)) {
    const int id = knot.nodes[0];
    const Node& node = graph.nodes[id];
    if (!plan.is_data(id)) continue;
    if ((node.op == Op::Input || node.op == Op::Output) && plan.is_data(node.operands[0])) return std::nullopt;
    for (const int operand : node.operands) ages[id] = std::max(ages[id], ages[operand]);
    if (node.op == Op::Delay) ages[id] += node.size;
    if (node.op == Op::Write) reach += ages[id];
    oldest = std::max(oldest, ages[id]);
  }
  return reach + oldest;
}

}  // namespace headrace
