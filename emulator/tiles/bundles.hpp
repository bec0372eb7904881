#pragma once

#include <vector>

#include "emulator/tiles/event_graph.hpp"

namespace headrace {

/// A fused expression over ops, lookups and conversions, shared by every place that has the same structure.
struct FusedExpression {
  /// What the expression reads: a slot, or a constant that may differ from place to place.
  struct Leaf {
    bool is_constant;
    Carrier carrier;
    /// How a constant is read.
    Type type;
  };
  /// A leaf, or the result of an earlier line.
  struct Operand {
    bool is_leaf;
    int index;
  };
  struct Line {
    int recipe;
    std::vector<Operand> operands;
  };

  std::vector<Leaf> leaves;
  std::vector<Line> lines;
};

enum class BundleKind { Fused, Sums, Parameters };

/// Terms that do not depend on each other and are computed by one loop.
struct Bundle {
  BundleKind kind;
  /// What a Fused bundle computes, as a position in Bundles::expressions.
  std::optional<int> expression;
  /// The chain that it belongs to, as a position in Bundles::guarded.
  std::optional<int> chain;
  std::vector<int> terms = {};
  /// For a Fused bundle, each term's leaves.
  std::vector<std::vector<int>> leaves = {};
};

struct Bundles {
  std::vector<FusedExpression> expressions;
  /// In an order in which they can run.
  std::vector<Bundle> bundles;
  /// Chains of work that each depend on a small part of one input, by the terms of that part. A chain's bundles run
  /// together, so that they can be skipped.
  std::vector<std::vector<int>> guarded;
};

/// Fuses each term that has one reader into it, and groups what is left by depth and expression.
Bundles make_bundles(const EventGraph& event);

}  // namespace headrace
