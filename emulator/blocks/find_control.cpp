// Tells control from data. A node is control if it follows from counters and settings, and is likely to lie on a line
// for many ticks. A wrong choice costs only speed, since each line is checked as the kernel runs.
#include <algorithm>
#include <numeric>

#include "emulator/blocks/block_plan.hpp"

namespace headrace {
namespace {

/// A value that wraps in fewer bits than this does so too often.
constexpr int kNarrowestLine = 9;
/// Lines are 128-bit integers at most, with room for a difference.
constexpr double kLargestLine = 0x1p100;

Range shifted_range(const BlockPlan& plan, const Node& conversion) {
  const int shift = line_shift(plan.graph, conversion);
  const Range operand = plan.ranges[conversion.operands[0]];
  return {std::ldexp(operand.low, shift), std::ldexp(operand.high, shift)};
}

class ControlFinder {
 public:
  explicit ControlFinder(BlockPlan& plan) : plan_(plan), graph_(plan.graph) {}

  void run() {
    plan_.ranges = node_ranges(graph_);
    plan_.roles.assign(graph_.size(), Role::Vector);
    plan_.is_level.assign(graph_.size(), false);
    plan_.periods.assign(graph_.size(), 0);
    for (const Knot& knot : find_knots(graph_)) {
      const bool is_control = knot.is_loop && is_control_loop(knot);
      for (const int id : knot.nodes) {
        const Node& node = graph_.nodes[id];
        plan_.roles[id] = is_control             ? Role::Control
                          : !knot.is_loop        ? role_of(id)
                          : node.op == Op::Delay ? Role::Delayed
                                                 : Role::Vector;
        if (plan_.roles[id] == Role::Table) plan_.periods[id] = period_of(node);
        const bool has_level_operands = !knot.is_loop && !node.operands.empty() && are_level(node);
        plan_.is_level[id] = !plan_.is_data(id) && (plan_.roles[id] == Role::Timeless || node.type == Type::boolean() ||
                                                    has_level_operands || (node.op == Op::Counter && node.stride > 1));
      }
    }
  }

 private:
  bool are_level(const Node& node) const {
    return std::ranges::all_of(node.operands, [&](int operand) { return plan_.is_level[operand]; });
  }

  bool has_small_integers(int id) const {
    const auto is_small = [&](int one) {
      return !graph_.nodes[one].type.is_float() && plan_.ranges[one].magnitude() < kLargestLine;
    };
    return is_small(id) && std::ranges::all_of(graph_.nodes[id].operands, is_small);
  }

  /// Whether a conversion is likely to wrap every few ticks.
  bool wraps_often(int id) const {
    const Node& node = graph_.nodes[id];
    return (node.op == Op::Cast || node.op == Op::Reinterpret) && node.type.width() < kNarrowestLine &&
           !always_fits(shifted_range(plan_, node), node.type, node.overflow);
  }

  /// For a node that would be a table; 0 if it is too long.
  int period_of(const Node& node) const {
    if (plan_.has_short_events) return graph_.ticks;
    std::int64_t period = node.op == Op::Counter ? std::int64_t{node.size} * node.stride : 1;
    for (const int operand : node.operands) {
      if (plan_.roles[operand] == Role::Table) period = std::lcm(period, plan_.periods[operand]);
    }
    return period <= kLongestTable ? static_cast<int>(period) : 0;
  }

  Role role_of(int id) const {
    const Node& node = graph_.nodes[id];
    const auto all_operands = [&](auto holds) { return std::ranges::all_of(node.operands, holds); };
    const bool is_of_settings = all_operands([&](int operand) { return plan_.roles[operand] == Role::Timeless; });
    const bool is_of_control = all_operands([&](int operand) { return !plan_.is_data(operand); });
    const bool reads_table = node.op == Op::Read && graph_.memories[node.index].kind != MemoryKind::Ram;
    if (is_of_settings && (node.op == Op::Constant || node.op == Op::Length || info(node.op).lanewise || reads_table))
      return Role::Timeless;
    if (node.op == Op::Counter)
      return plan_.has_short_events || is_table_counter(graph_, node) ? Role::Table : Role::Control;
    if (node.op == Op::Warm) return plan_.has_short_events && !graph_.keeps_state ? Role::Table : Role::Control;
    if (node.op == Op::Tick || node.op == Op::Ended) return Role::Control;
    const bool is_of_tables = all_operands(
        [&](int operand) { return plan_.roles[operand] == Role::Table || plan_.roles[operand] == Role::Timeless; });
    if (is_of_tables && (reads_table || info(node.op).lanewise) && period_of(node) != 0) return Role::Table;
    if (is_of_control && has_small_integers(id) &&
        ((keeps_lines(plan_, id) && !wraps_often(id)) || (info(node.op).lanewise && are_level(node))))
      return Role::Control;
    return node.op == Op::Delay ? Role::Delayed : Role::Vector;
  }

  bool is_control_loop(const Knot& loop) const {
    const auto is_free_of_data = [&](int operand) {
      return std::ranges::binary_search(loop.nodes, operand) || !plan_.is_data(operand);
    };
    return std::ranges::all_of(loop.nodes, [&](int id) {
      return has_small_integers(id) && keeps_lines(plan_, id) &&
             std::ranges::all_of(graph_.nodes[id].operands, is_free_of_data);
    });
  }

  BlockPlan& plan_;
  const Graph& graph_;
};

}  // namespace

int line_shift(const Graph& graph, const Node& conversion) {
  return conversion.op == Op::Cast ? conversion.type.fraction_bits() - graph.operand_type(conversion, 0).fraction_bits()
                                   : 0;
}

bool keeps_lines(const BlockPlan& plan, int id) {
  const Node& node = plan.graph.nodes[id];
  if (node.op == Op::Delay) return node.size == 1;
  if (node.op == Op::And || node.op == Op::Or || node.op == Op::Xor) return node.type == Type::boolean();
  if (node.op == Op::Multiply) return plan.is_level[node.operands[0]] || plan.is_level[node.operands[1]];
  if (node.op == Op::Cast || node.op == Op::Reinterpret) {
    return line_shift(plan.graph, node) >= 0 && shifted_range(plan, node).magnitude() < kLargestLine &&
           std::ldexp(1, node.type.width()) < kLargestLine;
  }
  return node.op == Op::Add || node.op == Op::Subtract || node.op == Op::Less || node.op == Op::LessEqual ||
         node.op == Op::Equal || node.op == Op::Min || node.op == Op::Max || node.op == Op::Select;
}

void find_control(BlockPlan& plan) { ControlFinder(plan).run(); }

}  // namespace headrace
