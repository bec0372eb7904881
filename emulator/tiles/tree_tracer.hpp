// TreeTracer, which follows every way that a term's comparisons can go, to write it as a decision tree.
#pragma once

#include <map>

#include "emulator/tiles/event_graph.hpp"

namespace headrace {

struct TracedTree {
  /// The left is taken if the term, negated if it says so, is at most the threshold. A float threshold is a bit
  /// pattern.
  struct Split {
    int term;
    bool negates;
    Bits threshold;
    /// The leftmost leaf of each side.
    int left;
    int right;
  };

  bool compares_floats = false;
  /// Depth first.
  std::vector<Split> splits;
  std::vector<Bits> leaves;
};

/// It works by symbolic execution. A term is discrete if constants and comparisons with discrete values decide it.
class TreeTracer {
 public:
  explicit TreeTracer(const EventGraph& event);

  /// Nothing if the term is not discrete, or if its tree would be slower than its ops are.
  std::optional<TracedTree> trace(int root);

 private:
  /// How a value stands to a threshold. Sets of these are bit masks.
  enum Outcome { kBelow, kEqual, kAbove, kUnordered, kOutcomes };
  /// A comparison of a term that is not discrete: with a threshold, or else with itself to find a NaN.
  struct Test {
    int term;
    std::optional<Bits> threshold;
    bool is_float;
    /// The outcomes that the path so far leaves open.
    unsigned open;
  };
  /// A discrete value on the current path: the same in all cases, or else one for each outcome of a test.
  struct Cases {
    std::optional<int> test = {};
    std::array<Bits, kOutcomes> values{};
  };
  struct GiveUp {};

  bool is_discrete(int term) const { return is_discrete_[term]; }
  double cost_of_ops(int root);
  void spend();
  Cases narrowed(Cases cases) const;
  /// These give nothing if the path must first divide, on the cases that they leave in `undecided_`.
  std::optional<Cases> cases_of(int term);
  std::optional<Bits> value_of(int term);
  std::optional<Cases> compute(int term);
  std::optional<Cases> compare(int term);
  std::optional<Cases> combine(int term);
  int chosen_term(int term);
  void follow(int root);

  const EventGraph& event_;
  std::vector<bool> is_discrete_;
  /// The steps left for all roots together, so that time stays linear in the graph.
  std::int64_t fuel_;
  int depth_ = 0;

  TracedTree tree_;
  std::size_t most_splits_ = 0;
  std::vector<Test> tests_;
  std::map<std::pair<int, std::optional<Bits>>, int> test_numbers_;
  std::map<int, Cases> known_;
  /// The terms in `known_`, in the order that they were found, so that a path's own can be forgotten.
  std::vector<int> trail_;
  Cases undecided_;
};

}  // namespace headrace
