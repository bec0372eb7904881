// Splits a kernel's data into steps. Each op goes in the latest SIMD loop that it can, next to its readers, so that few
// values pass through memory.
#include <algorithm>
#include <limits>
#include <set>

#include "emulator/blocks/block_plan.hpp"

namespace headrace {
namespace {

/// Feedback that reaches back this far, or exactly half as far, fills a vector.
constexpr int kShortestVectorFeedback = 8;
/// A scalar loop waits on its feedback, and can do this many more ops meanwhile at no cost.
constexpr int kOpsHiddenByFeedback = 8;

using Edges = std::vector<std::vector<int>>;

class StepOrderer {
 public:
  explicit StepOrderer(BlockPlan& plan)
      : plan_(plan), graph_(plan.graph), edges_(graph_.size()), is_scalar_(graph_.size()) {}

  void run() {
    find_edges();
    follows_total_ = reached(reversed(edges_), marks_of(Op::Reduce));
    find_scalar_loop();
    knots_ = find_knots(edges_);
    std::erase_if(knots_, [&](const Knot& knot) { return !plan_.is_data(knot.nodes[0]); });
    for (const Knot& knot : knots_) assign_roles(knot);
    place_early();
    place_late();
    gather_steps();
  }

 private:
  bool is_ram_read(int id) const {
    return graph_.nodes[id].op == Op::Read && graph_.memories[graph_.nodes[id].index].kind == MemoryKind::Ram;
  }
  std::vector<int> all_with(Op op) const {
    std::vector<int> ids;
    for (int id = 0; id < graph_.size(); ++id) {
      if (graph_.nodes[id].op == op) ids.push_back(id);
    }
    return ids;
  }

  std::vector<bool> marks_of(Op op) const {
    std::vector<bool> marks(graph_.size());
    for (const int id : all_with(op)) marks[id] = true;
    return marks;
  }

  /// A RAM's write does all its reads too. It cannot be undone, nor can a total, so both also wait until no input can
  /// cut the block short.
  void find_edges() {
    const std::vector<int> inputs = all_with(Op::Input);
    for (int id = 0; id < graph_.size(); ++id) {
      const Node& node = graph_.nodes[id];
      if (plan_.is_data(id)) edges_[id].insert(edges_[id].end(), node.operands.begin(), node.operands.end());
      if (node.op == Op::Write || node.op == Op::Reduce)
        edges_[id].insert(edges_[id].end(), inputs.begin(), inputs.end());
      if (node.op != Op::Write && !is_ram_read(id)) continue;
      for (const int write : graph_.writes_of(node.index)) {
        if (write != id) edges_[id].push_back(write);
        if (node.op == Op::Read) edges_[write].push_back(node.operands[0]);
      }
    }
  }

  bool fills_vectors(const Knot& loop) const {
    return std::ranges::all_of(loop.nodes, [&](int id) {
      const Node& node = graph_.nodes[id];
      if (node.op == Op::Delay && node.operands.size() > 1) return false;
      if (node.op == Op::Delay) return node.size >= kShortestVectorFeedback || node.size == kShortestVectorFeedback / 2;
      return !has_effect(node.op) && !is_ram_read(id);
    });
  }

  static Edges reversed(const Edges& edges) {
    Edges readers(edges.size());
    for (int id = 0; id < std::ssize(edges); ++id) {
      for (const int operand : edges[id]) readers[operand].push_back(id);
    }
    return readers;
  }

  static std::vector<bool> reached(const Edges& edges, std::vector<bool> marks) {
    std::vector<int> pending;
    for (int id = 0; id < std::ssize(marks); ++id) {
      if (marks[id]) pending.push_back(id);
    }
    while (!pending.empty()) {
      const int id = pending.back();
      pending.pop_back();
      for (const int next : edges[id]) {
        if (!marks[next]) pending.push_back(next);
        marks[next] = true;
      }
    }
    return marks;
  }

  /// Whether a node may join the scalar loop for the sake of fewer passes over the block.
  bool is_absorbable(int id) const {
    const Node& node = graph_.nodes[id];
    if (plan_.roles[id] != Role::Vector || node.op == Op::Gather || in_hold_.contains(id) || follows_total_[id])
      return false;
    const auto is_steered = [&](int user) {
      const Node& access = graph_.nodes[user];
      return plan_.is_data(access.operands[0]) || (access.op == Op::Write && plan_.is_data(access.operands[1]));
    };
    return (node.op != Op::Input && node.op != Op::Read && node.op != Op::Write) || is_steered(id);
  }

  void absorb_if_few() {
    int cost = 0;
    for (int id = 0; id < graph_.size(); ++id) {
      const Node& node = graph_.nodes[id];
      if (is_scalar_[id] || !is_absorbable(id) || !info(node.op).lanewise) continue;
      const bool is_free = (node.op == Op::Cast || node.op == Op::Reinterpret) && !node.type.is_float() &&
                           !graph_.operand_type(node, 0).is_float() && node.overflow == Overflow::Wrap;
      cost += node.op == Op::Divide || node.op == Op::Sqrt ? kOpsHiddenByFeedback + 1 : is_free ? 0 : 1;
    }
    for (int id = 0; cost <= kOpsHiddenByFeedback && id < graph_.size(); ++id)
      is_scalar_[id] = is_scalar_[id] || is_absorbable(id);
  }

  /// All short feedback shares one loop, with whatever lies between, so that the processor overlaps the waits.
  void find_scalar_loop() {
    for (const Knot& knot : find_knots(edges_)) {
      if (!knot.is_loop || fills_vectors(knot)) continue;
      const auto hold = find_hold(plan_, knot);
      if (hold) plan_.holds.insert(*hold);
      for (const int id : knot.nodes) {
        is_scalar_[id] = !hold;
        if (hold) in_hold_.insert(id);
      }
    }
    if (std::ranges::count(is_scalar_, true) == 0) return;
    close_scalar_loop();
    absorb_if_few();
    close_scalar_loop();
    std::erase_if(plan_.holds, [&](const auto& hold) { return is_scalar_[hold.first]; });
    const int first = static_cast<int>(std::ranges::find(is_scalar_, true) - is_scalar_.begin());
    for (int id = 0; id < graph_.size(); ++id) {
      if (is_scalar_[id]) edges_[id].push_back(first);
      if (is_scalar_[id] || graph_.nodes[id].op == Op::Input) edges_[first].push_back(id);
    }
  }

  /// Whether an output's value is costly, and can wait until the scalar loop has found the ticks that need it.
  bool is_worth_skipping(const Node& output, const std::vector<bool>& follows_scalar_loop) const {
    const std::vector<bool> cone = fan_in(graph_, {output.operands.begin() + 1, output.operands.end()});
    int ops = 0;
    for (int id = 0; id < graph_.size(); ++id) {
      if (cone[id] && follows_scalar_loop[id]) return false;
      ops += cone[id] && plan_.is_data(id) && info(graph_.nodes[id].op).lanewise ? 1 : 0;
    }
    return ops >= kFewestOpsWorthSkipping;
  }

  void close_scalar_loop() {
    const Edges readers = reversed(edges_);
    for (std::vector<bool> before; before != is_scalar_;) {
      before = is_scalar_;
      const std::vector<bool> is_later = reached(readers, before);
      const std::vector<bool> is_earlier = reached(edges_, before);
      for (int id = 0; id < graph_.size(); ++id) {
        const Node& node = graph_.nodes[id];
        const auto is_in = [&](int other) { return before[other]; };
        const auto is_ready = [&](int operand) { return before[plan_.source(operand)] || !is_later[operand]; };
        // An output whose enable is data needs a scalar loop anyway.
        const bool joins = (is_later[id] && (is_earlier[id] || node.op == Op::Input)) ||
                           (node.op == Op::Gather && before[node.operands[0]]) ||
                           (is_ram_read(id) && std::ranges::any_of(graph_.writes_of(node.index), is_in)) ||
                           (node.op == Op::Output && is_later[id] && std::ranges::all_of(node.operands, is_ready) &&
                            !is_worth_skipping(node, is_later));
        if (joins && !follows_total_[id]) is_scalar_[id] = true;
        if (!before[id] || !is_ram_read(id)) continue;
        for (const int write : graph_.writes_of(node.index)) is_scalar_[write] = true;
      }
    }
  }

  void assign_roles(const Knot& knot) {
    for (const int id : knot.nodes) {
      const Node& node = graph_.nodes[id];
      if (plan_.roles[id] != Role::Vector) continue;
      const bool is_moved = node.op == Op::Input || node.op == Op::Gather || node.op == Op::Write ||
                            node.op == Op::Reduce || is_ram_read(id) ||
                            (node.op == Op::Read && !plan_.is_data(node.operands[0])) || in_hold_.contains(id);
      plan_.roles[id] = is_scalar_[id] ? Role::Scalar : is_moved ? Role::Moved : Role::Vector;
    }
  }

  bool is_vector(const Knot& knot) const {
    return std::ranges::any_of(knot.nodes, [&](int id) { return plan_.roles[id] == Role::Vector; });
  }
  bool is_delay(const Knot& knot) const { return !knot.is_loop && plan_.roles[knot.nodes[0]] == Role::Delayed; }

  /// Even slots hold SIMD loops, and odd ones the other steps. A delayed value must come from an earlier slot.
  void place_early() {
    slots_.assign(graph_.size(), 0);
    for (const Knot& knot : knots_) {
      int slot = 0;
      for (const int id : knot.nodes) {
        for (const int operand : edges_[id]) {
          if (!std::ranges::binary_search(knot.nodes, operand)) slot = std::max(slot, slots_[operand]);
        }
      }
      const bool is_table = plan_.roles[knot.nodes[0]] == Role::Table;
      slot = is_table ? 0 : is_vector(knot) ? slot + slot % 2 : slot | 1;
      for (const int id : knot.nodes) slots_[id] = slot;
      last_slot_ = std::max(last_slot_, slot + slot % 2);
    }
  }

  void place_late() {
    struct Readers {
      int first_slot = std::numeric_limits<int>::max();
      bool exist = false;
      std::optional<int> sole_enable;
      int reach = 0;

      void add(int slot, std::optional<int> enable, int ticks) {
        *this = {std::min(first_slot, slot), true, !exist || sole_enable == enable ? enable : std::nullopt,
                 std::max(reach, ticks)};
      }
    };
    std::vector<Readers> readers(graph_.size());
    enables_.resize(graph_.size());
    for (auto knot = knots_.rbegin(); knot != knots_.rend(); ++knot) {
      Readers own;
      for (const int id : knot->nodes) {
        if (readers[id].exist) own.add(readers[id].first_slot, readers[id].sole_enable, readers[id].reach);
      }
      const Node& node = graph_.nodes[knot->nodes[0]];
      const bool is_effect = node.op == Op::Output || node.op == Op::Write;
      if (is_effect) {
        own.sole_enable =
            plan_.roles[node.operands[0]] == Role::Control ? std::optional(node.operands[0]) : std::nullopt;
        own.reach = 0;
      }
      if (knot->is_loop || !(is_effect || is_vector(*knot) || is_delay(*knot))) own.sole_enable.reset();
      int slot = slots_[knot->nodes[0]];
      if (is_vector(*knot)) slot = std::min(own.first_slot, last_slot_) / 2 * 2;
      if (is_delay(*knot)) slot = own.first_slot - (own.first_slot % 2 == 0 ? 1 : 0);
      if (own.sole_enable)
        plan_.reach_of_enable[*own.sole_enable] = std::max(plan_.reach_of_enable[*own.sole_enable], own.reach);
      for (const int id : knot->nodes) {
        slots_[id] = slot;
        enables_[id] = own.sole_enable;
        for (const int operand : edges_[id]) {
          // A RAM's reads and an enable are needed whether or not the effect happens.
          const std::vector<int>& direct = graph_.nodes[id].operands;
          const bool is_guarded =
              !is_effect || (std::ranges::count(direct, operand) == std::ranges::count(edges_[id], operand));
          if (!std::ranges::binary_search(knot->nodes, operand))
            readers[operand].add(slot, is_guarded ? own.sole_enable : std::nullopt,
                                 own.reach + (is_delay(*knot) ? node.size : 0));
        }
      }
    }
  }

  std::optional<BlockStep> step_of(const Knot& knot) const {
    const int id = knot.nodes.back();
    const Node& node = graph_.nodes[id];
    if (is_scalar_[id]) return BlockStep{BlockStep::Kind::ScalarLoop, knot.nodes};
    if (plan_.holds.contains(id)) return BlockStep{BlockStep::Kind::Hold, {id}};
    if (node.op == Op::Input) return BlockStep{BlockStep::Kind::Take, {id}};
    if (node.op == Op::Write) return BlockStep{BlockStep::Kind::Ram, {id}};
    if (node.op == Op::Reduce) return BlockStep{BlockStep::Kind::Total, {id}};
    const bool is_lone_read =
        node.op == Op::Read && plan_.roles[id] == Role::Moved && graph_.writes_of(node.index).empty();
    return is_lone_read ? std::optional(BlockStep{BlockStep::Kind::Read, {id}}) : std::nullopt;
  }

  void gather_steps() {
    std::map<std::pair<int, std::optional<int>>, BlockStep> loops;
    std::multimap<int, BlockStep> others;
    for (const Knot& knot : knots_) {
      const int slot = slots_[knot.nodes[0]];
      if (!is_vector(knot)) {
        if (std::optional<BlockStep> step = step_of(knot)) others.emplace(slot, std::move(*step));
        continue;
      }
      const std::optional<int> enable = enables_[knot.nodes[0]];
      BlockStep& loop =
          loops.try_emplace({slot, enable}, BlockStep{BlockStep::Kind::VectorLoop, {}, enable}).first->second;
      for (const int id : knot.nodes) {
        loop.nodes.push_back(id);
        if (const Node& node = graph_.nodes[id]; node.op == Op::Delay)
          loop.shortest_feedback = std::min(loop.shortest_feedback.value_or(node.size), node.size);
      }
    }
    for (auto& [place, loop] : loops) others.emplace(place.first, std::move(loop));
    for (auto& [slot, step] : others) {
      std::erase_if(step.nodes, [&](int id) { return plan_.roles[id] == Role::Delayed; });
      std::ranges::sort(step.nodes);
      plan_.steps.push_back(std::move(step));
    }
  }

  BlockPlan& plan_;
  const Graph& graph_;
  /// What each data node must wait for.
  Edges edges_;
  std::vector<bool> is_scalar_;
  /// These stay out of the scalar loop, since a total comes after it.
  std::vector<bool> follows_total_;
  std::set<int> in_hold_;
  std::vector<Knot> knots_;
  std::vector<int> slots_;
  int last_slot_ = 0;
  std::vector<std::optional<int>> enables_;
};

}  // namespace

void order_steps(BlockPlan& plan) { StepOrderer(plan).run(); }

}  // namespace headrace
