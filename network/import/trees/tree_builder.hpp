// Turns the trees of any file into one form, in which every split asks whether a feature is below a threshold.
#pragma once

#include <map>
#include <optional>

#include "kernels/trees/trees.hpp"

namespace headrace::network {

/// A node as a file has it.
struct FileNode {
  /// What a feature must be, against the threshold, to go to `yes`. BelowOnGrid is for fixed point, whose thresholds
  /// need not be floats.
  enum class Test { Leaf, Below, BelowOnGrid, AtMost, AtLeast, Above, Within };

  Test test = Test::Leaf;
  /// The threshold, or the leaf's value.
  double value = 0;
  long long feature = 0;
  /// The children, by the file's own numbers.
  long long yes = 0;
  long long no = 0;
  bool missing_is_yes = false;
  /// For Within: each range holds its start and not its end.
  std::vector<std::pair<double, double>> ranges = {};
};

/// The range of a Within that holds only this float.
std::pair<double, double> range_of_one(double value);

class TreeBuilder {
 public:
  /// There is a score for each start.
  explicit TreeBuilder(std::vector<double> starts);

  /// Adds a tree to a score. `node_at` fails for a number that is no node's.
  void add(long long score, long long root, const std::function<FileNode(long long)>& node_at);
  kernels::Trees finish() &&;

 private:
  kernels::TreeNode within(const FileNode& node, kernels::TreeNode yes, kernels::TreeNode no);

  kernels::Trees trees_;
  std::vector<std::vector<kernels::TreeNode>> roots_;
};

}  // namespace headrace::network
