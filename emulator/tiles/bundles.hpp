// Groups an event's terms into bundles, each of which becomes one loop of the generated emulator.
#pragma once

#include <vector>

#include "emulator/tiles/event_graph.hpp"

namespace headrace {

/// Ops, lookups and conversions that are computed together, with only the last result stored (loop fusion). All terms
/// that are computed in the same way share one.
struct FusedExpression {
  /// What the expression reads: a slot, or a constant that may differ from term to term.
  struct Leaf {
    bool is_constant;
    Carrier carrier;
    /// The type in which a constant's bits are read.
    Type type;
  };
  /// A leaf, or the result of an earlier line.
  struct Operand {
    bool is_leaf;
    int index;
  };
  /// One op of the expression, and one line of generated code. The last line gives the result.
  struct Line {
    int recipe;
    std::vector<Operand> operands;
  };

  std::vector<Leaf> leaves;
  std::vector<Line> lines;
};

enum class BundleKind { Fused, Sums, ListedSums, Decisions, Lookups, Parameters };

/// A bundle is a set of terms that do not depend on each other and are computed by one loop.
struct Bundle {
  BundleKind kind;
  /// What a Fused bundle computes, as a position in Bundles::expressions.
  std::optional<int> expression;
  /// The guarded chain that it belongs to, if any, as a position in Bundles::guarded.
  std::optional<int> chain;
  std::vector<int> terms = {};
  /// For a Fused bundle, each term's leaves.
  std::vector<std::vector<int>> leaves = {};
};

struct Bundles {
  std::vector<FusedExpression> expressions;
  /// The bundles, in an order in which they can run.
  std::vector<Bundle> bundles;
  /// The input terms of each guarded chain. A chain is work that depends on only a small part of one input, such as one
  /// particle. Its bundles run together, so that they can be skipped when that part is all zeros.
  std::vector<std::vector<int>> guarded;
};

/// Fuses each term that has one reader into that reader, and groups the terms that are left by depth and expression.
Bundles make_bundles(const EventGraph& event);

/// For each term, whether it is in a guarded chain or is a fused expression of such terms alone.
std::vector<bool> results_of_chains(const EventGraph& event, const Bundles& bundles);

}  // namespace headrace
