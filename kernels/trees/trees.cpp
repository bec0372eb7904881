// Measures trees from their leaves up, and copies them with new thresholds and leaves.
#include "kernels/trees/trees.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace headrace::kernels {

TreeNode Trees::add_leaf(double value) {
  leaves.push_back(value);
  return -static_cast<int>(leaves.size());
}

TreeNode Trees::add_split(const Split& split) {
  splits.push_back(split);
  return static_cast<int>(splits.size()) - 1;
}

std::function<Subtree(TreeNode)> subtrees_of(const Trees& trees) {
  std::vector<Subtree> all;
  for (const double leaf : trees.leaves) all.push_back({leaf, leaf, 0});
  const auto place = [leaves = all.size()](TreeNode node) { return is_leaf(node) ? ~node : leaves + node; };
  for (const Split& split : trees.splits) {
    const Subtree a = all[place(split.below)];
    const Subtree b = all[place(split.above)];
    all.push_back({std::min(a.lowest, b.lowest), std::max(a.highest, b.highest), std::max(a.height, b.height) + 1});
  }
  return [all = std::move(all), place](TreeNode node) { return all[place(node)]; };
}

Trees with_numbers(const Trees& trees, const std::function<double(double)>& new_threshold,
                   const std::function<double(int, double)>& new_leaf, bool keeps_missing) {
  Trees made{.starts = trees.starts};
  std::map<double, TreeNode> leaf_with;
  std::map<Split, TreeNode> split_with;
  for (int tree = 0; tree < std::ssize(trees.roots); ++tree) {
    std::map<TreeNode, TreeNode> copies;
    const std::function<TreeNode(TreeNode)> copy = [&](TreeNode node) {
      if (is_leaf(node)) {
        const double value = new_leaf(tree, trees.leaves[~node]);
        if (!leaf_with.contains(value)) leaf_with[value] = made.add_leaf(value);
        return leaf_with[value];
      }
      if (copies.contains(node)) return copies[node];
      Split split = trees.splits[node];
      split.threshold = new_threshold(split.threshold);
      split.missing_is_below = split.missing_is_below && keeps_missing;
      if (std::isinf(split.threshold) && !keeps_missing)
        return copies[node] = copy(split.threshold > 0 ? split.below : split.above);
      split.below = copy(split.below);
      split.above = copy(split.above);
      if (split.below == split.above) return copies[node] = split.below;
      if (!split_with.contains(split)) split_with[split] = made.add_split(split);
      return copies[node] = split_with[split];
    };
    made.roots.push_back(copy(trees.roots[tree]));
  }
  return made;
}

}  // namespace headrace::kernels
