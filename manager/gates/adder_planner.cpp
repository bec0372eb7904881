// Shapes a tree greedily from its shallowest term, keeping to Kraft's inequality so that it ends at the least depth.
#include "manager/gates/adder_planner.hpp"

#include <algorithm>
#include <cmath>

namespace headrace {

Signal Signal::of(const Num& value, int depth) {
  const double reach = std::ldexp(1, value.width() - 1);
  return {value.sign() == kZero ? 0 : -reach, reach - 1, depth};
}

int Signal::bits() const {
  // Beyond 2^53 the bounds have been rounded.
  const double largest = std::max(high, -low - 1) * (std::max(high, -low) < 0x1p52 ? 1 : 1 + 0x1p-40);
  return std::max((largest < 1 ? 0 : std::ilogb(largest) + 1) + (is_signed() ? 1 : 0), 1);
}

AdderLevels::AdderLevels(const Circuit& circuit, int width) {
  constexpr double kClearlyMore = 1.3;
  constexpr double kMostLevels = 64;
  const Timing& timing = circuit.timing();
  const Delays& delays = timing.device.delays;
  stage_ns_ = timing.budget() - delays.carry_bit * width;
  const double two = timing.carry_entry(width) + delays.carry_bit + timing.fan_out(Forecast::kUsualLoads);
  const double three = two + delays.lut;
  const auto levels = [&](double each) { return std::clamp(std::floor(stage_ns_ / each), 0.0, kMostLevels); };
  if (circuit.favours_latency() && std::pow(3, levels(three)) > kClearlyMore * std::exp2(levels(two))) radix = 3;
  level_ns_ = radix == 3 ? three : two;
  in_a_stage = std::max(static_cast<int>(levels(level_ns_)), 1);
}

int AdderLevels::depth_at(Moment moment) const {
  if (moment.nanoseconds == 0) return moment.stage * in_a_stage;
  const double left = std::clamp(std::floor((stage_ns_ - moment.nanoseconds) / level_ns_), 0.0, 1.0 * in_a_stage);
  return (moment.stage + 1) * in_a_stage - static_cast<int>(left);
}

AdderPlanner::AdderPlanner(std::vector<Signal> signals, int radix) : graph_{std::move(signals), {}}, radix_(radix) {
  // Terms that come long before the last are all early enough, and their leaves must stay exact in a double.
  constexpr int kMostLevelsApart = 12;
  int last = 0;
  for (const Signal& signal : graph_.signals) last = std::max(last, signal.depth);
  for (Signal& signal : graph_.signals) {
    signal.depth = std::max(signal.depth - last + kMostLevelsApart, 0);
    bits_.push_back(signal.bits());
  }
}

double AdderPlanner::leaves(int depth) const {
  double count = 1;
  if (radix_ == 2) return std::ldexp(count, depth);
  for (int level = 0; level < depth; ++level) count *= radix_;
  return count;
}

double AdderPlanner::leaves(const std::vector<Term>& terms) const {
  double count = 0;
  for (const Term& term : terms) count += leaves(depth(term));
  return count;
}

int AdderPlanner::depth_for(double leaves) const {
  int depth = 0;
  for (double count = 1; count < leaves; ++depth) count *= radix_;
  return depth;
}

/// A LUT goes wherever two signals meet, and under every bit that a subtraction inverts.
int AdderPlanner::cost(Term a, Term b) const {
  if (a.is_negative && !b.is_negative) std::swap(a, b);
  const int top = std::max(end(a), end(b));
  if (a.is_negative != b.is_negative) return top - b.shift;
  const Term& shorter = end(a) < end(b) ? a : b;
  return std::max((graph_.signals[shorter.signal].is_signed() ? top : end(shorter)) - std::max(a.shift, b.shift), 0);
}

AdderPlanner::Term AdderPlanner::add(std::vector<Term> terms) {
  std::ranges::stable_sort(terms, {}, &Term::is_negative);
  const Term result{static_cast<int>(bits_.size()), std::ranges::min(terms, {}, &Term::shift).shift,
                    terms[0].is_negative};
  for (std::size_t i = 1; i < terms.size(); ++i) luts_ += cost(terms[0], terms[i]);
  Signal total;
  for (Term& term : terms) {
    term = {term.signal, term.shift - result.shift, term.is_negative != result.is_negative};
    const Signal& own = graph_.signals[term.signal];
    total.low += std::ldexp(term.is_negative ? -own.high : own.low, term.shift);
    total.high += std::ldexp(term.is_negative ? -own.low : own.high, term.shift);
    total.depth = std::max(total.depth, own.depth + 1);
  }
  graph_.signals.push_back(total);
  bits_.push_back(total.bits());
  graph_.adders.push_back({std::move(terms), result.shift});
  return result;
}

AdderPlanner::Term AdderPlanner::sum(std::vector<Term> terms) {
  double taken = leaves(terms);
  const double room = leaves(depth_for(taken));
  const auto take_least = [&](auto rank) {
    const Term term = std::exchange(*std::ranges::min_element(terms, {}, rank), terms.back());
    terms.pop_back();
    taken -= leaves(depth(term));
    return term;
  };
  const auto shallowest = [&] { return depth(std::ranges::min(terms, {}, [&](const Term& t) { return depth(t); })); };
  while (terms.size() > 1) {
    const Term a = take_least([&](const Term& t) { return std::pair{depth(t), end(t)}; });
    const auto price = [&](const Term& t) {
      return 2 * cost(a, t) + 3 * (std::max(end(t), end(a)) - std::min(t.shift, a.shift));
    };
    // A deeper partner wastes leaves of the tree, which it can afford while some are spare.
    const auto fits = [&](const Term& t) { return taken - leaves(depth(t)) + leaves(depth(t) + 1) <= room; };
    const int next = shallowest();
    std::vector<Term> joined{a, take_least([&](const Term& t) {
                               return std::pair{depth(t) > next && !fits(t), price(t)};
                             })};
    const int level = depth(joined[1]);
    if (radix_ == 3 && taken + leaves(level + 1) > room && !terms.empty() && shallowest() <= level)
      joined.push_back(take_least([&](const Term& t) { return std::pair{depth(t) > level, price(t)}; }));
    terms.push_back(add(std::move(joined)));
    taken += leaves(level + 1);
  }
  return terms[0];
}

void build_adders(Circuit& circuit, const AdderGraph& graph, std::vector<Num>& values, int limit) {
  for (const auto& [terms, shift] : graph.adders) {
    const Signal& result = graph.signals[values.size()];
    // A shared pair's shift can be negative.
    const int width = std::max(std::min(result.bits() + shift, limit) - shift, 0);
    const auto value = [&, &terms = terms](int i) { return values[terms[i].signal] << terms[i].shift; };
    const auto subtracted = static_cast<int>(std::ranges::count(terms, true, &AdderGraph::Term::is_negative));
    Bus bits = terms.size() == 3 ? circuit.add_three({value(0), value(1), value(2)}, subtracted, width)
               : subtracted == 1 ? circuit.subtract(value(0), value(1), width).bits(width)
                                 : circuit.add(value(0), value(1), kZero, width).bits(width);
    values.push_back(result.is_signed() ? Num::of_signed(std::move(bits)) : Num::of_unsigned(std::move(bits)));
  }
}

}  // namespace headrace
