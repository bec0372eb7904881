// SumMerger, which builds a run of fixed-point nodes (products by constants, additions, a ReLU, a rounding cast) as one
// tree of adders and one multiplexer.
#pragma once

#include <map>
#include <vector>

#include "manager/gates/open_sum.hpp"

namespace headrace {

/// A node's sums stay open only if one node reads it, it has no name, and it is neither static nor in a loop.
class SumMerger {
 public:
  /// `lanes` has the value of each node that is not open. All four must outlive the merger.
  SumMerger(const Graph& graph, const std::vector<bool>& is_static, Circuit& circuit,
            std::vector<std::vector<Num>>& lanes);

  bool is_open(int id) const { return open_.contains(id); }
  /// Builds the node if it is part of such a run. If not, it closes the node's operands and returns false.
  bool merge(int id);
  /// Makes these the lanes of the node, whose type holds them.
  void give(int id, std::vector<OpenSum> sums);
  /// Builds the adders of an open node, and puts its value in `lanes`.
  void close(int id);

 private:
  struct OpenNode {
    std::vector<OpenSum> sums;
    /// The node's value is the sum, or zero if that is negative.
    bool is_rectified = false;
  };

  /// One lane of a node, which need not be open.
  OpenSum sum_of(int id, int lane) const;
  bool is_plain_sum(int id) const { return is_open(id) && !open_.at(id).is_rectified; }
  void keep(int id, OpenNode node);
  bool add(int id);
  bool reduce(int id);
  bool multiply(int id);
  bool rectify(int id);
  bool cast(int id);

  const Graph& graph_;
  const std::vector<bool>& is_static_;
  Circuit& circuit_;
  std::vector<std::vector<Num>>& lanes_;
  std::vector<bool> can_merge_;
  std::vector<bool> can_stay_open_;
  std::map<int, OpenNode> open_;
};

}  // namespace headrace
