// AdderPlanner, which shapes sums into trees that are as shallow as their terms' arrivals allow, and AdderGraph, its
// plan.
#pragma once

#include <optional>
#include <vector>

#include "manager/gates/circuit.hpp"

namespace headrace {

/// What a plan knows of a value.
struct Signal {
  /// Its bounds, between which zero lies too.
  double low = 0;
  double high = 0;
  /// When it comes, in levels of adders.
  int depth = 0;

  /// Any value that these wires can hold.
  static Signal of(const Num& value, int depth = 0);
  bool is_signed() const { return low < 0; }
  int bits() const;
  auto operator<=>(const Signal&) const = default;  // NOLINT(modernize-use-nullptr): Clang 14 mistakes its own 0
};

/// How many levels of adders fit in a pipeline stage, and how many terms each of them takes.
struct AdderLevels {
  /// For sums of about `width` bits. Adders take three terms where that sums clearly more in a cycle.
  AdderLevels(const Circuit& circuit, int width);

  /// The first level that a value of that moment can go into.
  int depth_at(Moment moment) const;

  int radix = 2;
  int in_a_stage = 1;

 private:
  double level_ns_ = 0;
  double stage_ns_ = 0;
};

/// Additions of shifted signals. The signals are the given ones, and then each adder's result.
struct AdderGraph {
  /// One addend: a signal, shifted up and perhaps negated.
  struct Term {
    int signal = 0;
    int shift = 0;
    bool is_negative = false;
  };
  struct Adder {
    /// Two or three. The first is never negative, and the negative ones come last.
    std::vector<Term> terms;
    /// How far up the result stood in the sum for which it was made.
    int shift = 0;
  };

  std::vector<Signal> signals;
  std::vector<Adder> adders;
};

/// Builds a graph, and counts the LUTs that its carry chains need.
class AdderPlanner {
 public:
  using Term = AdderGraph::Term;

  AdderPlanner(std::vector<Signal> signals, int radix);

  int luts() const { return luts_; }
  const AdderGraph& graph() const { return graph_; }
  int depth(const Term& term) const { return graph_.signals[term.signal].depth; }
  /// The leaves of a full tree that a term of that depth takes. Terms fit a tree if their leaves do.
  double leaves(int depth) const;
  double leaves(const std::vector<Term>& terms) const;
  /// The depth of the shallowest tree with that many leaves.
  int depth_for(double leaves) const;

  /// The LUTs for adding two terms.
  int cost(Term a, Term b) const;
  Term add(std::vector<Term> terms);
  /// Sums one or more terms in a tree of the least depth, joining those that are cheapest to add.
  Term sum(std::vector<Term> terms);

 private:
  int end(const Term& term) const { return bits_[term.signal] + term.shift; }

  AdderGraph graph_;
  std::vector<int> bits_;
  int radix_;
  int luts_ = 0;
};

/// Appends each adder's result to the given signals' values. In a graph of one sum, only its lowest `limit` bits count.
void build_adders(Circuit& circuit, const AdderGraph& graph, std::vector<Num>& values, int limit = Circuit::kAnyWidth);

}  // namespace headrace
