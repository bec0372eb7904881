// The kernel of a tree ensemble, which is folded as a MAC is: a tap is a tree, and a filter is a score.
#pragma once

#include "kernels/nn/elementwise.hpp"
#include "kernels/trees/trees.hpp"

namespace headrace::kernels {

struct ForestParams {
  Trees trees = {};
  int rows = 1;
  int features = 1;
  Type x_type = {};
  /// If present, the start and then each tree in turn are added in this type, which holds the leaves and may wrap or
  /// saturate. Otherwise sums are exact, or floats.
  std::optional<Format> sum = {};
  Format result = {};
  /// With lanes for all trees and scores, every split is built. With fewer, each lane walks one tree a tick.
  Folding folding = {};

  MacParams shape() const {
    return {.rows = rows, .taps = trees.trees_a_score(), .filters = trees.scores(), .folding = folding};
  }
};

/// Reads whole rows of features from "x", and gives the scores to the epilogue before they leave on "y".
void forest(Kernel& k, const ForestParams& p, const Epilogue& epilogue);

/// The type in which the leaves are added.
Type forest_sum_type(const ForestParams& p);

/// The smallest kernel with the feedback loop of a folded forest's sums, for a planner to time.
void forest_sum_loop(Kernel& k, const ForestParams& p, int interleave);

}  // namespace headrace::kernels
