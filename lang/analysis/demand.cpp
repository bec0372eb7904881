// Passes demand from each node to its operands, last node first. Round a loop it flows backward in time.
#include "lang/analysis/demand.hpp"

#include <algorithm>

#include "lang/analysis/recurrence.hpp"
#include "lang/analysis/sequence_math.hpp"

namespace headrace {
namespace {

using Int = Sequence::Int;

/// A node's need of one operand.
struct Need {
  int user;
  int operand;
  /// The ticks on which the operand matters if the node does; all of them if absent.
  std::optional<Sequence> when = {};
};

class Demand {
 public:
  Demand(const Graph& graph, StaticValues& values)
      : graph_(graph), values_(values), demanded_(graph.size(), Sequence::constant(0, graph.ticks)) {}

  std::vector<Sequence> find() {
    for (int id = 0; id < graph_.size(); ++id) {
      const Node& node = graph_.nodes[id];
      // What one event leaves in a delay, the next may read.
      if (has_effect(node.op) || (graph_.keeps_state && node.op == Op::Delay))
        demanded_[node.operands[0]] = Sequence::constant(1, graph_.ticks);
    }
    const std::vector<Knot> knots = find_knots(graph_);
    for (auto knot = knots.rbegin(); knot != knots.rend(); ++knot) {
      std::vector<Need> inner;
      std::vector<Need> outer;
      for (auto id = knot->nodes.rbegin(); id != knot->nodes.rend(); ++id) {
        for (Need& need : needs_of(*id))
          (std::ranges::binary_search(knot->nodes, need.operand) ? inner : outer).push_back(std::move(need));
      }
      if (!inner.empty() && !solve_loop(*knot, inner)) step_through_loop(*knot, inner);
      for (const Need& need : outer) pass_on(need);
    }
    return std::move(demanded_);
  }

 private:
  std::vector<Need> needs_of(int id) {
    const Node& node = graph_.nodes[id];
    std::vector<Need> needs;
    for (const int operand : node.operands) needs.push_back({id, operand});
    if (has_effect(node.op)) {
      for (std::size_t i = 1; i < needs.size(); ++i)
        demanded_[needs[i].operand] = either(demanded_[needs[i].operand], values_.may_be_true(node.operands[0]));
      return {};
    }
    if (node.op == Op::Select) {
      if (const Sequence* condition = values_.of(node.operands[0])) {
        needs[1].when = *condition;
        needs[2].when = flipped(*condition);
      }
    } else if ((node.op == Op::And || node.op == Op::Or) && node.type == Type::boolean()) {
      // The first static operand that settles the gate is the only one that matters.
      const auto settles = [&](int operand) {
        const Sequence* value = values_.of(operand);
        return value == nullptr ? Sequence::constant(0, graph_.ticks) : node.op == Op::Or ? *value : flipped(*value);
      };
      needs[1].when = flipped(settles(node.operands[0]));
      needs[0].when = flipped(*needs[1].when * settles(node.operands[1]));
    }
    return needs;
  }

  int distance(const Need& need) const {
    const Node& user = graph_.nodes[need.user];
    return user.op == Op::Delay ? std::min(user.size, graph_.ticks) : 0;
  }

  void pass_on(const Need& need) {
    Sequence& total = demanded_[need.operand];
    if (total.lowest() == 1) return;
    Sequence wanted = need.when ? demanded_[need.user] * *need.when : demanded_[need.user];
    if (const int earlier = distance(need); earlier > 0) {
      wanted = wanted.slice(earlier, graph_.ticks - earlier);
      wanted.append(Sequence::constant(0, earlier));
    }
    total = either(total, wanted);
  }

  /// The unknowns are the demands of the loop's delays, from the last tick to the first.
  bool solve_loop(const Knot& knot, const std::vector<Need>& needs) {
    std::vector<int> distances;
    std::vector<Sequence> conditions;
    for (const Need& need : needs) {
      if (distance(need) > 0) distances.push_back(distance(need));
      conditions.push_back(need.when ? need.when->reversed() : Sequence());
    }
    std::map<int, Sequence> from_outside;
    for (const int id : knot.nodes) from_outside[id] = demanded_[id].reversed();
    std::map<int, Sequence> window;
    const LoopBody body = [&](Int first, Int count, const std::vector<Sequence>& delayed) {
      for (const int id : knot.nodes) window[id] = from_outside[id].slice(first, count);
      auto next = delayed.begin();
      for (const Need& need : needs) {
        // A guess may hold other values than flags do.
        if (distance(need) > 0)
          window[need.operand] = either(window[need.operand], less(Sequence::constant(0, count), *next++));
      }
      std::vector<Sequence> of_delays;
      for (std::size_t i = 0; i < needs.size(); ++i) {
        const Sequence& own = window[needs[i].user];
        Sequence& total = window[needs[i].operand];
        if (distance(needs[i]) > 0) {
          of_delays.push_back(own);
        } else {
          total = either(total, needs[i].when ? own * conditions[i].slice(first, count) : own);
        }
      }
      return of_delays;
    };
    std::optional<std::vector<Sequence>> solved = solve_recurrence(graph_.ticks, distances, body);
    if (!solved) return false;
    for (std::size_t i = 0; i < distances.size(); ++i) (*solved)[i] = (*solved)[i].delayed(distances[i]);
    body(0, graph_.ticks, *solved);
    for (const int id : knot.nodes) demanded_[id] = window[id].reversed();
    return true;
  }

  void step_through_loop(const Knot& knot, const std::vector<Need>& needs) {
    std::map<int, std::vector<bool>> flags;
    for (const int id : knot.nodes) flags[id] = each_flag(demanded_[id]);
    struct Edge {
      const std::vector<bool>& user;
      std::vector<bool>& operand;
      std::vector<bool> when;
      int distance;
    };
    std::vector<Edge> edges;
    edges.reserve(needs.size());
    for (const Need& need : needs) {
      edges.push_back({flags[need.user], flags[need.operand],
                       each_flag(need.when.value_or(Sequence::constant(1, graph_.ticks))), distance(need)});
    }
    for (int tick = graph_.ticks - 1; tick >= 0; --tick) {
      for (Edge& edge : edges) {
        if (edge.user[tick] && edge.when[tick] && tick >= edge.distance) edge.operand[tick - edge.distance] = true;
      }
    }
    for (const int id : knot.nodes) demanded_[id] = as_flags(flags[id]);
  }

  const Graph& graph_;
  StaticValues& values_;
  std::vector<Sequence> demanded_;
};

}  // namespace

std::vector<Sequence> demanded_ticks(const Graph& graph, StaticValues& values) { return Demand(graph, values).find(); }

}  // namespace headrace
