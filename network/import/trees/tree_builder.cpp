// Copies each tree from its leaves up. Features are float32, so "at most" is "below the next float".
#include "network/import/trees/tree_builder.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "network/ir/windows.hpp"
#include "network/layers/forest.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using kernels::TreeNode;

double float_from(double value) {
  constexpr double kLargest = std::numeric_limits<float>::max();
  if (std::isinf(value)) return value;
  if (std::abs(value) > kLargest) return value > 0 ? HUGE_VAL : -kLargest;
  const auto near = static_cast<float>(value);
  return near < value ? std::nextafter(near, HUGE_VALF) : near;
}

double float_above(double value) { return float_from(std::nextafter(value, HUGE_VAL)); }

}  // namespace

std::pair<double, double> range_of_one(double value) { return {value, float_above(value)}; }

TreeBuilder::TreeBuilder(std::vector<double> starts)
    : trees_{.starts = std::move(starts)}, roots_(trees_.starts.size()) {
  if (roots_.empty()) fail("it has no scores");
}

void TreeBuilder::add(long long score, long long root, const std::function<FileNode(long long)>& node_at) {
  if (score < 0 || score >= std::ssize(roots_)) fail("a tree is for score {}, and there are {}", score, roots_.size());
  std::map<long long, TreeNode> copies;
  const std::function<TreeNode(long long, int)> copy = [&](long long number, int depth) {
    if (copies.contains(number)) return copies[number];
    if (depth > layers::Forest::kMostLevels) fail("a tree has a loop, or over {} levels", layers::Forest::kMostLevels);
    if (std::ssize(trees_.splits) + std::ssize(trees_.leaves) > kMostLayerValues)
      fail("it has over {} nodes", kMostLayerValues);
    const FileNode node = node_at(number);
    if (std::isnan(node.value)) fail("a threshold or a leaf is NaN");
    if (node.test == FileNode::Test::Leaf) return copies[number] = trees_.add_leaf(node.value);
    const int feature = as_size(static_cast<double>(node.feature), "a feature's number");
    const TreeNode yes = copy(node.yes, depth + 1);
    const TreeNode no = copy(node.no, depth + 1);
    using Test = FileNode::Test;
    if (node.test == Test::Within) return copies[number] = within(node, yes, no);
    const double threshold = node.test == Test::BelowOnGrid                           ? node.value
                             : node.test == Test::Below || node.test == Test::AtLeast ? float_from(node.value)
                                                                                      : float_above(node.value);
    const bool yes_is_above = node.test == Test::AtLeast || node.test == Test::Above;
    return copies[number] = trees_.add_split({feature, threshold, yes_is_above ? no : yes, yes_is_above ? yes : no,
                                              node.missing_is_yes != yes_is_above});
  };
  roots_[score].push_back(copy(root, 0));
}

/// A binary search among the ends of the ranges. The stretches between them are out and in by turns.
TreeNode TreeBuilder::within(const FileNode& node, TreeNode yes, TreeNode no) {
  std::vector<std::pair<double, double>> ranges = node.ranges;
  std::ranges::sort(ranges);
  std::vector<double> ends;
  for (const auto& [start, end] : ranges) {
    if (ends.empty() || start > ends.back()) ends.insert(ends.end(), {start, end});
    ends.back() = std::max(ends.back(), end);
  }
  // A set with no members still needs a stretch for a NaN.
  if (ends.empty()) ends = {0, 0};
  const std::size_t missing = node.missing_is_yes ? 1 : 0;
  const std::function<TreeNode(std::size_t, std::size_t)> among = [&](std::size_t first, std::size_t last) {
    if (first == last) return first % 2 == 1 ? yes : no;
    const std::size_t middle = (first + last) / 2;
    const TreeNode below = among(first, middle);
    return trees_.add_split(
        {static_cast<int>(node.feature), float_from(ends[middle]), below, among(middle + 1, last), missing <= middle});
  };
  return among(0, ends.size());
}

kernels::Trees TreeBuilder::finish() && {
  const std::size_t most = std::max<std::size_t>(std::ranges::max(roots_, {}, &std::vector<TreeNode>::size).size(), 1);
  if (most * roots_.size() > kMostLayerValues) fail("it has over {} trees", kMostLayerValues);
  for (std::vector<TreeNode>& own : roots_) {
    if (own.size() < most) own.resize(most, trees_.add_leaf(0));
    trees_.roots.insert(trees_.roots.end(), own.begin(), own.end());
  }
  return std::move(trees_);
}

}  // namespace headrace::network
