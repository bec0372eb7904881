// On each tick such a loop either starts again from a value, or combines one with its own last result. That value is
// what the loop would give if its last result were neutral, so the loop splits into two parts with no feedback.
#include <algorithm>
#include <map>
#include <set>

#include "emulator/blocks/lane_graph.hpp"
#include "emulator/range.hpp"
#include "lang/analysis/dependence.hpp"
#include "lang/passes.hpp"

namespace headrace {
namespace {

class TotalFolder {
 public:
  TotalFolder(Graph& graph, const Knot& loop) : graph_(graph), loop_(loop) {}

  void fold() {
    const auto is_delay = [&](int id) { return graph_.nodes[id].op == Op::Delay; };
    if (std::ranges::count_if(loop_.nodes, is_delay) != 1) return;
    const Node delay = graph_.nodes[*std::ranges::find_if(loop_.nodes, is_delay)];
    total_ = delay.operands[0];
    type_ = graph_.nodes[total_].type;
    if (delay.size != 1 || type_.is_float() || type_.width() > kWidestPort || !find_reducer()) return;
    if (!is_worth_folding()) return;
    const std::optional<int> enable = enable_of_readers();
    if (!enable || !std::ranges::all_of(loop_.nodes, [&](int id) { return passes_total(id); })) return;
    const Format format = format_of(type_);
    const Bits none = reducer_ == Op::Add ? 0 : reducer_ == Op::Max ? soft::lowest(format) : soft::highest(format);
    neutral_ = graph_.add({.type = type_, .values = {none}});
    no_ = graph_.add({.type = Type::boolean(), .values = {0}});
    yes_ = graph_.add({.type = Type::boolean(), .values = {1}});
    for (const int id : loop_.nodes) parts_[id] = split(id);
    graph_.nodes[total_] = {.op = Op::Reduce,
                            .type = type_,
                            .operands = {*enable, parts_[total_].restart, parts_[total_].term},
                            .reducer = reducer_};
  }

 private:
  using Format = soft::Format;

  struct Parts {
    int restart;
    int term;
  };

  bool is_own(int id) const { return std::ranges::binary_search(loop_.nodes, id); }

  bool find_reducer() {
    std::set<Op> reducers;
    for (const int id : loop_.nodes) {
      const Op op = graph_.nodes[id].op;
      if (op == Op::Add || op == Op::Subtract) reducers.insert(Op::Add);
      if (op == Op::Min || op == Op::Max) reducers.insert(op);
    }
    if (reducers.size() == 1) reducer_ = *reducers.begin();
    return reducers.size() == 1;
  }

  /// A loop with no input is likely to be a counter, which lines do better. And terms that are looked up at addresses
  /// from an input come one at a time, so a scalar loop totals them at no cost.
  bool is_worth_folding() const {
    const std::vector<bool> cone = fan_in(graph_, {total_});
    std::vector<int> addresses;
    for (int id = 0; id < graph_.size(); ++id) {
      if (cone[id] && graph_.nodes[id].op == Op::Read) addresses.push_back(graph_.nodes[id].operands[0]);
    }
    return has_input(cone) && !has_input(fan_in(graph_, addresses));
  }

  bool has_input(const std::vector<bool>& cone) const {
    for (int id = 0; id < graph_.size(); ++id) {
      if (cone[id] && graph_.nodes[id].op == Op::Input) return true;
    }
    return false;
  }

  bool always_holds(Type to, const Node& cast) const {
    return always_fits(Range::of(graph_.operand_type(cast, 0)), to, cast.overflow);
  }

  /// Whether a node of the loop keeps the total whole: exactly, or for a sum in all the bits that it has.
  bool passes_total(int id) const {
    const Node& node = graph_.nodes[id];
    if (node.type.is_float() || node.type.fraction_bits() != type_.fraction_bits()) return false;
    if (node.op == Op::Delay) return true;
    if (node.op == Op::Select) return !is_own(node.operands[0]);
    if (node.op == Op::Cast) {
      return always_holds(node.type, node) ||
             (reducer_ == Op::Add && node.overflow == Overflow::Wrap && node.type.width() >= type_.width());
    }
    const bool combines = node.op == reducer_ || node.op == Op::Subtract;
    return combines && is_own(node.operands[0]) != is_own(node.operands[1]) &&
           (node.op != Op::Subtract || is_own(node.operands[0]));
  }

  /// The enable of the outputs, if they have just one and nothing else needs the loop's values.
  std::optional<int> enable_of_readers() const {
    std::vector<bool> follows(graph_.size());
    for (const int id : loop_.nodes) follows[id] = true;
    std::set<int> enables;
    // A Delay may come before its operand, so it takes a second pass to find one that reads the total.
    for (int pass = 0; pass < 2; ++pass) {
      for (int id = 0; id < graph_.size(); ++id) {
        const Node& node = graph_.nodes[id];
        if (is_own(id) || std::ranges::none_of(node.operands, [&](int one) { return follows[one]; })) continue;
        const bool reads_inside =
            std::ranges::any_of(node.operands, [&](int one) { return is_own(one) && one != total_; });
        if (reads_inside || (node.op == Op::Output ? follows[node.operands[0]] : !info(node.op).lanewise))
          return std::nullopt;
        if (node.op == Op::Output) enables.insert(node.operands[0]);
        follows[id] = true;
      }
    }
    if (enables.size() != 1) return std::nullopt;
    const int enable = *enables.begin();
    if (timeless_nodes(graph_)[enable] || is_true_all_event(graph_, graph_.nodes[enable])) return std::nullopt;
    return enable;
  }

  Parts parts_of(int id) const { return is_own(id) ? parts_.at(id) : Parts{yes_, id}; }
  bool is_neutral(int id) const { return graph_.nodes[id].values == graph_.nodes[neutral_].values; }

  int choice(int condition, int if_true, int if_false) {
    if (if_true == if_false) return if_true;
    if (if_true == yes_ && if_false == no_) return condition;
    return graph_.add({.op = Op::Select, .type = Type::boolean(), .operands = {condition, if_true, if_false}});
  }

  Parts split(int id) {
    Node node = graph_.nodes[id];
    if (node.op == Op::Delay) return {no_, neutral_};
    const int own = *std::ranges::find_if(node.operands, [&](int operand) { return is_own(operand); });
    const int restart = node.op == Op::Select ? choice(node.operands[0], parts_of(node.operands[1]).restart,
                                                       parts_of(node.operands[2]).restart)
                                              : parts_of(own).restart;
    for (int& operand : node.operands) operand = parts_of(operand).term;
    const std::vector<int>& terms = node.operands;
    if (node.op == Op::Select && is_neutral(terms[1]) && is_neutral(terms[2])) return {restart, neutral_};
    if (node.op == Op::Cast && always_holds(node.type, node)) return {restart, terms[0]};
    if (node.op == reducer_ && parts_of(own).term == neutral_) return {restart, terms[terms[0] == neutral_ ? 1 : 0]};
    return {restart, graph_.add(std::move(node))};
  }

  Graph& graph_;
  const Knot& loop_;
  int total_ = 0;
  Type type_;
  Op reducer_ = Op::Add;
  // Three constants.
  int neutral_ = 0;
  int no_ = 0;
  int yes_ = 0;
  std::map<int, Parts> parts_;
};

}  // namespace

void fold_totals(Graph& graph) {
  for (const Knot& knot : find_knots(graph)) {
    if (knot.is_loop) TotalFolder(graph, knot).fold();
  }
  order_nodes(graph);
}

}  // namespace headrace
