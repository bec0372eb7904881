// Evaluates a term on demand, and divides the path wherever a choice depends on a comparison that is still open.
#include "emulator/tiles/tree_tracer.hpp"

#include <bit>
#include <set>

namespace headrace {
namespace {

// Rough times, in units of one vector op.
constexpr double kSplitCost = 3;
constexpr double kChoiceCost = 1.5;
constexpr double kLookupCost = 30;
constexpr std::size_t kFewestSplits = 3;
/// This bounds the stack.
constexpr int kDeepestCall = 600;

bool is_comparison_term(const EventGraph& event, int term) {
  return event.is_op(term, Op::Less) || event.is_op(term, Op::LessEqual) || event.is_op(term, Op::Equal);
}

/// The greatest value below another, which for the lowest float is a NaN: nothing is at most that.
Bits just_below(Bits value, bool is_float) {
  if (!is_float) return value - 1;
  const auto real = std::bit_cast<float>(static_cast<std::uint32_t>(value));
  return std::bit_cast<std::uint32_t>(real == -HUGE_VALF ? NAN : std::nextafter(real, -HUGE_VALF));
}

}  // namespace

TreeTracer::TreeTracer(const EventGraph& event)
    : event_(event), is_discrete_(event.size()), fuel_(20'000'000 + 4LL * event.size()) {
  for (int term = 0; term < event.size(); ++term) {
    const Recipe& recipe = event.recipe(term);
    const bool is_computed = recipe.kind == Recipe::Kind::Op || (recipe.kind == Recipe::Kind::Lookup && !recipe.source);
    is_discrete_[term] = event.is_constant(term);
    if (!is_computed) continue;
    const std::span<const int> operands = event.operands(term);
    const auto discrete = std::ranges::count_if(operands, [&](int operand) { return is_discrete(operand); });
    is_discrete_[term] = discrete == std::ssize(operands) ||
                         (is_comparison_term(event, term) && (discrete == 1 || operands[0] == operands[1]));
  }
}

void TreeTracer::spend() {
  if (--fuel_ < 0 || depth_ > kDeepestCall) throw GiveUp();
}

/// Counts the discrete terms that the root depends on, and the choices that they make among other terms.
double TreeTracer::cost_of_ops(int root) {
  double cost = 0;
  std::set<int> seen{root};
  for (std::vector<int> pending{root}; !pending.empty();) {
    spend();
    const int term = pending.back();
    pending.pop_back();
    const bool is_choice = event_.is_op(term, Op::Select) && is_discrete(event_.terms[term].operands[0]);
    if (event_.is_constant(term) || !(is_discrete(term) || is_choice)) continue;
    cost += event_.kind(term) == Recipe::Kind::Lookup ? kLookupCost : kChoiceCost;
    for (const int operand : event_.operands(term)) {
      if (seen.insert(operand).second) pending.push_back(operand);
    }
  }
  return cost;
}

TreeTracer::Cases TreeTracer::narrowed(Cases cases) const {
  if (!cases.test) return cases;
  const unsigned open = tests_[*cases.test].open;
  const Bits first = cases.values[std::countr_zero(open)];
  for (int outcome = 0; outcome < kOutcomes; ++outcome) {
    if ((open >> outcome & 1) != 0 && cases.values[outcome] != first) return cases;
  }
  return {std::nullopt, {first, first, first, first}};
}

std::optional<TreeTracer::Cases> TreeTracer::cases_of(int term) {
  if (event_.is_constant(term)) {
    const Bits value = event_.constant(term);
    return Cases{std::nullopt, {value, value, value, value}};
  }
  if (const auto found = known_.find(term); found != known_.end()) return narrowed(found->second);
  ++depth_;
  spend();
  const std::optional<Cases> cases = compute(term);
  --depth_;
  if (!cases) return std::nullopt;
  known_[term] = *cases;
  trail_.push_back(term);
  return narrowed(*cases);
}

std::optional<Bits> TreeTracer::value_of(int term) {
  const std::optional<Cases> cases = cases_of(term);
  if (cases && cases->test) undecided_ = *cases;
  return cases && !cases->test ? std::optional(cases->values[0]) : std::nullopt;
}

std::optional<TreeTracer::Cases> TreeTracer::compute(int term) {
  const auto [a, b, c] = event_.terms[term].operands;
  if (event_.is_op(term, Op::Select)) {
    const std::optional<Bits> condition = value_of(a);
    return condition ? cases_of(*condition != 0 ? b : c) : std::nullopt;
  }
  if (event_.kind(term) == Recipe::Kind::Lookup) {
    const std::optional<Bits> address = value_of(a);
    if (!address) return std::nullopt;
    const Bits entry = event_.recipe(term).entry(*address, event_.constant(b));
    return Cases{std::nullopt, {entry, entry, entry, entry}};
  }
  return is_comparison_term(event_, term) && !(is_discrete(a) && is_discrete(b)) ? compare(term) : combine(term);
}

/// Looks through the choices that the path has already made.
int TreeTracer::chosen_term(int term) {
  while (event_.is_op(term, Op::Select) && is_discrete(event_.terms[term].operands[0])) {
    spend();
    const auto [condition, if_true, if_false] = event_.terms[term].operands;
    const std::optional<Bits> value = value_of(condition);
    if (!value) break;
    term = *value != 0 ? if_true : if_false;
  }
  return term;
}

std::optional<TreeTracer::Cases> TreeTracer::compare(int term) {
  const auto [a, b, unused] = event_.terms[term].operands;
  const ScalarOp& op = event_.recipe(term).op;
  const bool is_flipped = is_discrete(a);
  std::optional<Bits> threshold;
  if (a != b) {
    threshold = value_of(is_flipped ? a : b);
    if (!threshold) return std::nullopt;
  }
  const int x = chosen_term(is_flipped ? b : a);
  const bool is_float = op.operands[0].is_float();
  // The runtime compares 32-bit values.
  if (event_.is_constant(x) ||
      (is_float ? op.operands[0] != Type::float32() : event_.terms[x].range.magnitude() >= 0x1p31 - 1) ||
      (is_float && threshold && std::isnan(decode(*threshold, op.operands[0]))))
    throw GiveUp();
  const auto [entry, is_new] = test_numbers_.try_emplace({x, threshold}, tests_.size());
  if (is_new) tests_.push_back({x, threshold, is_float, is_float ? 0b1111U : 0b0111U});
  const Bits if_equal = op.op == Op::Less ? 0 : 1;
  if (!threshold) return Cases{entry->second, {if_equal, if_equal, if_equal, 0}};
  const Bits if_less = op.op == Op::Equal ? 0 : 1;
  return Cases{entry->second, {is_flipped ? 0 : if_less, if_equal, is_flipped ? if_less : 0, 0}};
}

std::optional<TreeTracer::Cases> TreeTracer::combine(int term) {
  std::array<Cases, 3> operands{};
  auto next = operands.begin();
  Cases result;
  for (const int operand : event_.operands(term)) {
    const std::optional<Cases> own = cases_of(operand);
    if (!own) return std::nullopt;
    *next++ = *own;
    if (!own->test || own->test == result.test) continue;
    // Any test of a term also tells whether it is a NaN.
    const auto tells = [&](int test, int other) {
      return tests_[test].term == tests_[other].term && !tests_[other].threshold;
    };
    if (!result.test || tells(*own->test, *result.test)) {
      result.test = own->test;
    } else if (!tells(*result.test, *own->test)) {
      undecided_ = *own;
      return std::nullopt;
    }
  }
  for (int outcome = 0; outcome < kOutcomes; ++outcome) {
    result.values[outcome] = outcome > 0 && !result.test
                                 ? result.values[0]
                                 : evaluate(event_.recipe(term).op, operands[0].values[outcome],
                                            operands[1].values[outcome], operands[2].values[outcome]);
  }
  return result;
}

void TreeTracer::follow(int root) {
  if (const std::optional<Bits> leaf = value_of(root)) return tree_.leaves.push_back(*leaf);
  const Cases cases = undecided_;
  const int number = cases.test.value();
  const Test test = tests_[number];
  if (tree_.splits.empty()) tree_.compares_floats = test.is_float;
  if (tree_.splits.size() == most_splits_ || tree_.compares_floats != test.is_float) throw GiveUp();

  // The outcomes that a split can send left. It should settle the cases, and must at least divide them.
  constexpr unsigned kOrdered = 0b0111;
  constexpr std::array<unsigned, 5> kLefts{0b0001, 0b0011, kOrdered, 0b0100, 0b0110};
  const auto divides = [&](unsigned left) { return (test.open & left) != 0 && (test.open & ~left) != 0; };
  const auto is_settled_by = [&](unsigned side) {
    tests_[number].open = test.open & side;
    return !narrowed(cases).test;
  };
  const auto lefts = std::span(kLefts).first(test.is_float ? kLefts.size() : 2);
  auto left = std::ranges::find_if(
      lefts, [&](unsigned own) { return divides(own) && is_settled_by(own) && is_settled_by(~own); });
  if (left == lefts.end()) left = std::ranges::find_if(lefts, divides);

  const bool negates = (*left >> kBelow & 1) == 0;
  Bits threshold = std::bit_cast<std::uint32_t>(HUGE_VALF);
  if (*left != kOrdered) threshold = test.threshold.value() ^ (negates ? Bits{1} << 31 : 0);
  if ((*left >> kEqual & 1) == 0) threshold = just_below(threshold, test.is_float);
  if (!test.is_float) threshold = std::clamp<Bits>(threshold, INT32_MIN, INT32_MAX);
  const std::size_t split = tree_.splits.size();
  tree_.splits.push_back({test.term, negates, threshold, static_cast<int>(tree_.leaves.size()), 0});
  ++depth_;
  for (const unsigned side : {*left, ~*left}) {
    tree_.splits[split].right = static_cast<int>(tree_.leaves.size());
    tests_[number].open = test.open & side;
    const std::size_t known_before = trail_.size();
    follow(root);
    for (; trail_.size() > known_before; trail_.pop_back()) known_.erase(trail_.back());
  }
  --depth_;
  tests_[number].open = test.open;
}

std::optional<TracedTree> TreeTracer::trace(int root) {
  if (!is_discrete(root) || fuel_ < 0) return std::nullopt;
  tree_ = {};
  tests_.clear();
  test_numbers_.clear();
  known_.clear();
  trail_.clear();
  depth_ = 0;
  try {
    most_splits_ = static_cast<std::size_t>(cost_of_ops(root) / kSplitCost);
    if (most_splits_ >= kFewestSplits) follow(root);
  } catch (const GiveUp&) {
    return std::nullopt;
  }
  return tree_.splits.size() >= kFewestSplits ? std::optional(std::move(tree_)) : std::nullopt;
}

}  // namespace headrace
