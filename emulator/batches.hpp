#pragma once

#include <vector>

#include "emulator/trace.hpp"

namespace headrace {

/// A fused expression over ops, lookups and conversions, shared by every place that has the same structure.
struct Shape {
  /// What the expression reads: a slot, or a constant that may differ from place to place.
  struct Leaf {
    bool is_constant;
    Carrier carrier;
    /// How a constant is read.
    Type type;
  };
  /// An operand of 0 or more is an earlier line, and -1 - n is leaf n.
  struct Line {
    int recipe;
    std::vector<int> operands;
  };

  std::vector<Leaf> leaves;
  std::vector<Line> lines;
};

enum class StepKind { Fused, Sums, Parameters, Guard, Recall };

/// Terms that do not depend on each other and are computed by one loop.
struct Batch {
  StepKind kind;
  int shape = -1;
  /// Of Batches::guarded, or -1.
  int chain = -1;
  std::vector<int> terms = {};
  /// For a Fused batch, each term's leaves.
  std::vector<std::vector<int>> leaves = {};
};

struct Batches {
  std::vector<Shape> shapes;
  /// In an order in which they can run.
  std::vector<Batch> batches;
  /// Chains of work that each depend on a small part of one input, by the terms of that part. A chain's batches run
  /// together, so that they can be skipped.
  std::vector<std::vector<int>> guarded;
};

/// Fuses each term that has one reader into it, and groups what is left by depth and shape.
Batches make_batches(const Trace& trace);

}  // namespace headrace
