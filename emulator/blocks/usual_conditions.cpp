// Guesses which way each condition of the control usually goes, such as that a pixel is not at an edge. Blocks on which
// all the guesses hold run without those selects; a wrong guess costs only speed.
#include <set>

#include "emulator/blocks/block_plan.hpp"
#include "lang/analysis/sequence_math.hpp"
#include "lang/analysis/static_values.hpp"

namespace headrace {
namespace {

constexpr double kUsualShare = 0.8;
/// A comparison of a long count with a number below this is about its first few values.
constexpr double kFewValues = 64;
/// One or two selects cost less than a wrong guess would.
constexpr std::size_t kFewestWorthAVote = 3;

class Guesser {
 public:
  explicit Guesser(const BlockPlan& plan) : plan_(plan), graph_(plan.graph) {
    if (graph_.has_fixed_length() && !plan.has_short_events) values_.emplace(graph_);
  }

  /// The share of ticks on which a condition is true, where that is quick to count.
  std::optional<double> share(int id) {
    const std::vector<bool> cone = fan_in(graph_, {id});
    for (int member = 0; member < graph_.size(); ++member) {
      if (cone[member] && graph_.nodes[member].op == Op::Delay) return std::nullopt;
    }
    const Sequence* flags = values_ ? values_->of(id) : nullptr;
    return flags == nullptr ? std::nullopt : std::optional(static_cast<double>(count_set(*flags)) / graph_.ticks);
  }

  std::optional<bool> from_form(int id) {
    if (!known_.try_emplace(id).second) return known_[id];
    return known_[id] = judge(id);
  }

  bool is_seldom(int id) {
    const std::optional<double> known = share(id);
    return known ? *known <= 1 - kUsualShare : from_form(id) == false;
  }

  /// Whether a value stands still while conditions are as they usually are, as the outer count of two does.
  bool is_usually_level(int id) {
    const Node& node = graph_.nodes[id];
    if (plan_.is_level[id]) return true;
    if (node.op == Op::Delay) return keeps_value(node.operands[0], id);
    if (const auto known = is_level_.find(id); known != is_level_.end()) return known->second;
    if (const std::optional<int> chosen = usual_choice(node)) return is_level_[id] = is_usually_level(*chosen);
    return is_level_[id] = !node.operands.empty() &&
                           std::ranges::all_of(node.operands, [&](int operand) { return is_usually_level(operand); });
  }

 private:
  /// The operand that a node usually only passes on.
  std::optional<int> usual_choice(const Node& node) {
    if (node.op == Op::Cast) return node.operands[0];
    if (node.op == Op::Add && graph_.operand_type(node, 1) == Type::boolean() && from_form(node.operands[1]) == false)
      return node.operands[0];
    const std::optional<bool> way = node.op == Op::Select ? from_form(node.operands[0]) : std::nullopt;
    return way ? std::optional(node.operands[*way ? 1 : 2]) : std::nullopt;
  }

  bool keeps_value(int id, int delay) {
    while (const std::optional<int> chosen = usual_choice(graph_.nodes[id])) id = *chosen;
    return id == delay;
  }

  std::optional<bool> judge(int id) {
    const Node& node = graph_.nodes[id];
    if (node.op == Op::Constant) return node.values[0] != 0;
    if (plan_.roles[id] == Role::Timeless) return std::nullopt;
    if (node.op == Op::Warm && (graph_.keeps_state || !graph_.has_fixed_length())) return true;
    if (node.op == Op::Warm) return node.size < graph_.ticks / 2;
    if (node.op == Op::Ended) return false;
    if (node.op == Op::Delay) return from_form(node.operands[0]);
    if (node.op == Op::Select) return latched(node);
    if (node.op == Op::Equal || node.op == Op::Less || node.op == Op::LessEqual) return comparison(node);
    if (node.op != Op::And && node.op != Op::Or && node.op != Op::Xor) return std::nullopt;
    const std::optional<bool> a = from_form(node.operands[0]);
    const std::optional<bool> b = from_form(node.operands[1]);
    if (node.op == Op::Xor) return a && b ? std::optional(*a != *b) : std::nullopt;
    const bool settles = node.op == Op::Or;
    return a == settles || b == settles ? std::optional(settles) : a && b ? std::optional(!settles) : std::nullopt;
  }

  /// A flag that a select sets goes the way of the branch that is usually chosen, or else of one that can be judged.
  std::optional<bool> latched(const Node& select) {
    const std::optional<bool> way = from_form(select.operands[0]);
    const std::optional<bool> chosen = from_form(select.operands[way == false ? 2 : 1]);
    return chosen ? chosen : from_form(select.operands[way == false ? 1 : 2]);
  }

  std::optional<bool> comparison(const Node& node) const {
    const Range a = plan_.ranges[node.operands[0]];
    const Range b = plan_.ranges[node.operands[1]];
    if (std::max(a.high, b.high) < 4 * kFewValues) return std::nullopt;
    if (node.op == Op::Equal) return false;
    // A large constant bound is mostly that of a memory or an offset, which is seldom passed.
    if (b.low == b.high && b.low > kFewValues) return true;
    return b.magnitude() <= kFewValues   ? std::optional(false)
           : a.magnitude() <= kFewValues ? std::optional(true)
                                         : std::nullopt;
  }

  const BlockPlan& plan_;
  const Graph& graph_;
  std::optional<StaticValues> values_;
  std::map<int, std::optional<bool>> known_;
  std::map<int, bool> is_level_;
};

/// A RAM that is read and written in a loop, as a histogram's is, spends most ticks being written.
void guess_writes_in_scalar_loop(BlockPlan& plan, const std::map<int, std::set<bool>>& conditions) {
  const Graph& graph = plan.graph;
  for (int id = 0; id < graph.size(); ++id) {
    if (graph.nodes[id].op != Op::Write || plan.roles[id] != Role::Scalar) continue;
    const int enable = graph.nodes[id].operands[0];
    if (!conditions.contains(enable) || !plan.usual.try_emplace(enable, true).second) continue;
    for (const auto& [other, ways] : conditions) {
      const Node& node = graph.nodes[other];
      if (node.op == Op::Xor && node.operands[0] == enable &&
          graph.nodes[node.operands[1]].values == std::vector<Bits>{1})
        plan.usual.try_emplace(other, false);
    }
  }
}

}  // namespace

void guess_usual_conditions(BlockPlan& plan) {
  const Graph& graph = plan.graph;
  // For each condition that a loop reads, the ways in which it makes a select pass data and not a constant.
  std::map<int, std::set<bool>> votes;
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    if (plan.roles[id] != Role::Scalar && (plan.roles[id] != Role::Vector || node.op == Op::Output)) continue;
    for (const int operand : node.operands) {
      if (plan.roles[operand] == Role::Control && graph.nodes[operand].type == Type::boolean())
        votes.try_emplace(operand);
    }
    if (node.op != Op::Select || !votes.contains(node.operands[0])) continue;
    for (const bool way : {true, false}) {
      if (plan.roles[node.operands[way ? 1 : 2]] != Role::Timeless) votes[node.operands[0]].insert(way);
    }
  }
  Guesser guesser(plan);
  std::map<int, bool> voted;
  for (const auto& [id, ways] : votes) {
    if (const std::optional<double> share = guesser.share(id)) {
      if (std::max(*share, 1 - *share) >= kUsualShare) plan.usual[id] = *share > 0.5;
    } else if (const std::optional<bool> way = guesser.from_form(id)) {
      plan.usual[id] = *way;
    } else if (ways.size() == 1) {
      voted[id] = *ways.begin();
    }
  }
  if (voted.size() >= kFewestWorthAVote) plan.usual.merge(voted);
  guess_writes_in_scalar_loop(plan, votes);
  for (int id = 0; id < graph.size(); ++id) {
    if (graph.nodes[id].op != Op::Read || plan.roles[id] != Role::Moved) continue;
    const int address = graph.nodes[id].operands[0];
    if (plan.roles[address] != Role::Control || !guesser.is_usually_level(address)) continue;
    if (!plan.is_level[address]) plan.usually_level.insert(address);
    // The word at that address stands still too, unless it is being written.
    for (const int write : graph.writes_of(graph.nodes[id].index)) {
      const int enable = graph.nodes[write].operands[0];
      if (plan.roles[enable] == Role::Control && guesser.is_seldom(enable)) plan.usual.try_emplace(enable, false);
    }
  }
}

}  // namespace headrace
