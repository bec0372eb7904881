// Tells control from data. A node is control if it follows from counters and settings, and is likely to lie on a line
// for many ticks. A wrong choice costs only speed, since each line is checked as the kernel runs.
#include <algorithm>

#include "emulator/blocks/block_plan.hpp"

namespace headrace {
namespace {

/// A value that wraps in fewer bits than this does so too often.
constexpr int kNarrowestLine = 9;
/// Lines are 128-bit integers at most, with room for a difference.
constexpr double kLargestLine = 0x1p100;

class ControlFinder {
 public:
  explicit ControlFinder(BlockPlan& plan) : plan_(plan), graph_(plan.graph) {}

  void run() {
    plan_.ranges = node_ranges(graph_);
    plan_.roles.assign(graph_.size(), Role::Vector);
    plan_.is_level.assign(graph_.size(), false);
    for (const Knot& knot : find_knots(graph_)) {
      const bool is_control = knot.is_loop && is_control_loop(knot);
      for (const int id : knot.nodes) {
        const Node& node = graph_.nodes[id];
        plan_.roles[id] = is_control             ? Role::Control
                          : !knot.is_loop        ? role_of(id)
                          : node.op == Op::Delay ? Role::Delayed
                                                 : Role::Vector;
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

  /// Whether an op on lines gives a line.
  bool keeps_lines(int id, bool is_in_loop) const {
    const Node& node = graph_.nodes[id];
    if (node.op == Op::Delay) return node.size == 1;
    if (node.op == Op::And || node.op == Op::Or || node.op == Op::Xor) return node.type == Type::boolean();
    if (node.op == Op::Multiply) return plan_.is_level[node.operands[0]] || plan_.is_level[node.operands[1]];
    if (node.op == Op::Cast || node.op == Op::Reinterpret) {
      const int shift = line_shift(graph_, node);
      const Range operand = plan_.ranges[node.operands[0]];
      const Range moved{std::ldexp(operand.low, shift), std::ldexp(operand.high, shift)};
      return shift >= 0 && moved.magnitude() < kLargestLine && std::ldexp(1, node.type.width()) < kLargestLine &&
             (is_in_loop || node.type.width() >= kNarrowestLine || always_fits(moved, node.type, node.overflow));
    }
    return node.op == Op::Add || node.op == Op::Subtract || node.op == Op::Less || node.op == Op::LessEqual ||
           node.op == Op::Equal || node.op == Op::Min || node.op == Op::Max || node.op == Op::Select;
  }

  Role role_of(int id) const {
    const Node& node = graph_.nodes[id];
    const auto all_operands = [&](auto holds) { return std::ranges::all_of(node.operands, holds); };
    const bool is_of_settings = all_operands([&](int operand) { return plan_.roles[operand] == Role::Timeless; });
    const bool is_of_control = all_operands([&](int operand) { return !plan_.is_data(operand); });
    const bool reads_table = node.op == Op::Read && graph_.memories[node.index].kind != MemoryKind::Ram;
    if (is_of_settings && (node.op == Op::Constant || node.op == Op::Length || info(node.op).lanewise || reads_table))
      return Role::Timeless;
    if (node.op == Op::Counter) return plan_.has_short_events || is_table_counter(node) ? Role::Table : Role::Control;
    if (node.op == Op::Warm) return plan_.has_short_events && !graph_.keeps_state ? Role::Table : Role::Control;
    if (node.op == Op::Tick || node.op == Op::Ended) return Role::Control;
    if (reads_table && plan_.roles[node.operands[0]] == Role::Table) return Role::Table;
    if (is_of_control && has_small_integers(id) &&
        (keeps_lines(id, false) || (info(node.op).lanewise && are_level(node))))
      return Role::Control;
    return node.op == Op::Delay ? Role::Delayed : Role::Vector;
  }

  bool is_control_loop(const Knot& loop) const {
    bool is_driven = false;
    bool is_wide = false;
    bool counts = false;
    for (const int id : loop.nodes) {
      const Node& node = graph_.nodes[id];
      if (!has_small_integers(id) || !keeps_lines(id, true)) return false;
      is_wide = is_wide || (node.op == Op::Delay && node.type.width() >= kNarrowestLine);
      counts = counts || node.op == Op::Add || node.op == Op::Subtract || node.op == Op::Xor;
      for (const int operand : node.operands) {
        if (std::ranges::binary_search(loop.nodes, operand)) continue;
        if (plan_.is_data(operand)) return false;
        is_driven = is_driven || (plan_.roles[operand] == Role::Control && !is_start(operand));
      }
    }
    // A narrow counter that nothing slows down wraps every few ticks.
    return is_wide || is_driven || !counts;
  }

  /// Whether a node only tells how long ago the state was fresh.
  bool is_start(int id) const {
    const Node& node = graph_.nodes[id];
    return node.op == Op::Warm || (node.op == Op::Xor && graph_.nodes[node.operands[0]].op == Op::Warm);
  }

  BlockPlan& plan_;
  const Graph& graph_;
};

}  // namespace

int line_shift(const Graph& graph, const Node& conversion) {
  return conversion.op == Op::Cast ? conversion.type.fraction_bits() - graph.operand_type(conversion, 0).fraction_bits()
                                   : 0;
}

void find_control(BlockPlan& plan) { ControlFinder(plan).run(); }

}  // namespace headrace
