// An ensemble of decision trees, as plain data.
#pragma once

#include <array>
#include <functional>
#include <vector>

namespace headrace::kernels {

/// Where a walk through a tree stands: at a split, by its index, or at a leaf, by the complement of its index.
using TreeNode = int;

inline bool is_leaf(TreeNode node) { return node < 0; }

struct Split {
  int feature = 0;
  double threshold = 0;
  /// Where to go if the feature is below the threshold, and if it is not. Both come before this split.
  TreeNode below = 0;
  TreeNode above = 0;
  /// Which of those a NaN takes.
  bool missing_is_below = false;

  auto operator<=>(const Split&) const = default;  // NOLINT(modernize-use-nullptr): Clang 14 mistakes its own 0
};

/// Each score is its start plus one leaf of each of its trees. Several splits may lead to one node.
struct Trees {
  std::vector<Split> splits = {};
  std::vector<double> leaves = {};
  /// The trees of the first score, then as many of the second, and so on.
  std::vector<TreeNode> roots = {};
  std::vector<double> starts = {};

  int scores() const { return static_cast<int>(starts.size()); }
  int trees_a_score() const { return static_cast<int>(roots.size() / starts.size()); }
  TreeNode root(int score, int tree) const { return roots[score * trees_a_score() + tree]; }
  TreeNode add_leaf(double value);
  TreeNode add_split(const Split& split);
};

/// What can be reached from a node.
struct Subtree {
  double lowest = 0;
  double highest = 0;
  /// The splits on the longest way to a leaf.
  int height = 0;
};

/// Tells that of any node of the trees, as they are now.
std::function<Subtree(TreeNode)> subtrees_of(const Trees& trees);

/// The same decisions with other numbers, and without the splits that no longer decide anything. Equal nodes become
/// one. A threshold of plus or minus infinity sends every value one way.
Trees with_numbers(const Trees& trees, const std::function<double(double threshold)>& new_threshold,
                   const std::function<double(int tree, double leaf)>& new_leaf, bool keeps_missing);

}  // namespace headrace::kernels
