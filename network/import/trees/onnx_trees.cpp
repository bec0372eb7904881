// ONNX's tree ensembles: the classifier and the regressor, and the TreeEnsemble that replaces them in ai.onnx.ml 5.
#include <algorithm>
#include <cmath>
#include <set>

#include "network/import/onnx_node.hpp"
#include "network/import/trees/tree_builder.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// In the order of TreeEnsemble's numbers for them.
constexpr std::array kBranchModes{"BRANCH_LEQ", "BRANCH_LT",  "BRANCH_GTE",   "BRANCH_GT",
                                  "BRANCH_EQ",  "BRANCH_NEQ", "BRANCH_MEMBER"};
constexpr std::array kTransforms{"NONE", "SOFTMAX", "LOGISTIC"};

/// A list that may also be given as a tensor, and is empty if it is absent.
Doubles list_of(const OnnxNode& node, const std::string& name) {
  return node.numbers(node.has(name) ? name : name + "_as_tensor").value_or(Doubles());
}

/// Lists that go together, one entry for each node or each weight.
class Columns {
 public:
  Columns(const OnnxNode& node, const std::vector<std::string>& names) {
    for (const std::string& name : names) {
      if (lists_.emplace_back(list_of(node, name)).size() != lists_.front().size())
        fail("'{}' and '{}' differ in length", names.front(), name);
    }
  }
  std::size_t size() const { return lists_.front().size(); }
  double real(std::size_t list, std::size_t at) const { return lists_[list][at]; }
  long long whole(std::size_t list, std::size_t at) const {
    return std::llround(std::clamp(lists_[list][at], -0x1p53, 0x1p53));
  }

 private:
  std::vector<Doubles> lists_;
};

/// `node` has its feature, threshold and children. `members` are those of a BRANCH_MEMBER.
FileNode branch(const ElementType& features, FileNode node, std::size_t mode, Doubles members = {}) {
  // Doubles enter a design as float32 at best. Their thresholds are rounded alike, so that a value on one stays on it.
  if (features.is_float() && features.bits > ElementType().bits) {
    node.value = static_cast<float>(node.value);
    members = widened(narrowed(members));
  }
  using Test = FileNode::Test;
  if (mode >= kBranchModes.size()) fail("a node's mode is not supported");
  const std::string_view name = kBranchModes[mode];
  node.test = mode < 4 ? std::array{Test::AtMost, Test::Below, Test::AtLeast, Test::Above}[mode] : Test::Within;
  if (name == "BRANCH_MEMBER" && members.empty()) fail("a BRANCH_MEMBER node has no members");
  for (const double member : name == "BRANCH_MEMBER" ? members : Doubles{node.value})
    node.ranges.push_back(range_of_one(member));
  // A NaN differs from everything, whichever way missing values are told to go.
  if (name == "BRANCH_NEQ") node = {node.test, node.value, node.feature, node.no, node.yes, false, node.ranges};
  return node;
}

/// The trees of a classifier or a regressor, whose leaves' lists start with `prefix`.
class ListedTrees {
 public:
  ListedTrees(const OnnxNode& node, const std::string& prefix)
      : nodes_(node, {"nodes_treeids", "nodes_nodeids", "nodes_featureids", "nodes_values", "nodes_truenodeids",
                      "nodes_falsenodeids"}),
        features_(node.input(0).type),
        missing_(list_of(node, "nodes_missing_value_tracks_true")),
        modes_(node.has("nodes_modes") ? node.given.attributes.at("nodes_modes").texts : std::vector<std::string>()) {
    if (modes_.size() != nodes_.size() || nodes_.size() == 0) fail("'nodes_modes' must have an entry for each node");
    missing_.resize(nodes_.size());
    for (std::size_t at = 0; at < nodes_.size(); ++at) {
      if (!places_.try_emplace({nodes_.whole(0, at), nodes_.whole(1, at)}, at).second)
        fail("a tree has two nodes of one number");
      roots_.try_emplace(nodes_.whole(0, at), nodes_.whole(1, at));
    }
    const Columns weights(node, {prefix + "_treeids", prefix + "_nodeids", prefix + "_ids", prefix + "_weights"});
    for (std::size_t at = 0; at < weights.size(); ++at) {
      leaves_[{weights.whole(0, at), weights.whole(2, at)}][weights.whole(1, at)] += weights.real(3, at);
      scores.insert(weights.whole(2, at));
      has_negative_leaf = has_negative_leaf || weights.real(3, at) < 0;
    }
  }

  /// A tree whose leaves hold several scores becomes one for each.
  kernels::Trees build(Doubles starts, bool averages) const {
    TreeBuilder builder(std::move(starts));
    const double share = averages ? 1.0 / static_cast<double>(roots_.size()) : 1;
    for (const auto& [key, values] : leaves_) {
      const long long tree = key.first;
      builder.add(
          key.second, roots_.contains(tree) ? roots_.at(tree) : 0, [&, &values = values](long long number) -> FileNode {
            const auto place = places_.find({tree, number});
            if (place == places_.end()) fail("tree {} has no node {}", tree, number);
            const std::size_t at = place->second;
            if (modes_[at] == "LEAF") return {.value = values.contains(number) ? share * values.at(number) : 0};
            return branch(features_,
                          {{},
                           nodes_.real(3, at),
                           nodes_.whole(2, at),
                           nodes_.whole(4, at),
                           nodes_.whole(5, at),
                           missing_[at] != 0},
                          std::find(kBranchModes.begin(), kBranchModes.end(), modes_[at]) - kBranchModes.begin());
          });
    }
    return std::move(builder).finish();
  }

  /// Those that any leaf adds to.
  std::set<long long> scores;
  bool has_negative_leaf = false;

 private:
  using Key = std::pair<long long, long long>;

  Columns nodes_;
  ElementType features_;
  Doubles missing_;
  std::vector<std::string> modes_;
  /// By tree and node.
  std::map<Key, std::size_t> places_;
  /// Each tree's first node.
  std::map<long long, long long> roots_;
  /// By tree and score, and then by node.
  std::map<Key, std::map<long long, double>> leaves_;
};

Doubles base_values(const OnnxNode& node, int scores) {
  Doubles starts = list_of(node, "base_values");
  if (!starts.empty() && std::ssize(starts) != scores)
    fail("it has {} base values for {} scores, which is not supported", starts.size(), scores);
  starts.resize(scores);
  return starts;
}

OnnxValue scores_of(const OnnxNode& node, const kernels::Trees& trees) {
  const OnnxValue x = as_rows_of_features(node);
  OnnxValue scores = node.along(x, {1}, [&] { return node.net.forest(x, trees); });
  scores.type = {};
  return scores;
}

OnnxValues tree_regressor_op(const OnnxNode& node) {
  const Doubles starts = base_values(node, as_size(node.number("n_targets", 1), "n_targets", 1));
  const OnnxValue scores =
      scores_of(node, ListedTrees(node, "target").build(starts, node.text("aggregate_function", "SUM") == "AVERAGE"));
  return {transformed_scores(node, scores, node.text("post_transform", "NONE"))};
}

OnnxValues tree_classifier_op(const OnnxNode& node) {
  const ListedTrees trees(node, "class");
  const std::string transform = node.text("post_transform", "NONE");
  const int classes = static_cast<int>(class_labels(node).size());
  if (classes != 2 || trees.scores.size() != 1) {
    if (classes == 2 && !list_of(node, "base_values").empty())
      fail(
          "two classes with base values and leaves of their own are not supported, as ONNX Runtime departs from the "
          "standard there");
    const OnnxValue scores = scores_of(node, trees.build(base_values(node, classes), false));
    return {label_of(node, scores.with(node.net.arg_max(scores, 1))), transformed_scores(node, scores, transform)};
  }
  // One score stands for both classes. It is the second's probability if no leaf is negative, and else its margin.
  if (transform == "SOFTMAX" || *trees.scores.begin() != 0)
    fail("two classes with one score need class_ids of 0, and no SOFTMAX");
  const OnnxValue score = scores_of(node, trees.build(base_values(node, 1), false));
  const double middle = trees.has_negative_leaf ? 0 : 0.5;
  const Tensor is_second = node.net.compare(Comparison::Greater, score, constant_tensor({}, {middle}));
  const bool is_logistic = transform == "LOGISTIC";
  const Tensor second = is_logistic ? node.net.activate(score, {Function::Sigmoid}) : Tensor(score);
  const Tensor both =
      node.net.scale(second, constant_tensor({2}, {-1, 1}), constant_tensor({2}, {is_logistic ? 1 : 2 * middle, 0}));
  return {label_of(node, score.with(is_second)), score.with(both)};
}

OnnxValues tree_ensemble_op(const OnnxNode& node) {
  const Columns nodes(node, {"nodes_modes", "nodes_featureids", "nodes_splits", "nodes_truenodeids", "nodes_trueleafs",
                             "nodes_falsenodeids", "nodes_falseleafs"});
  const Columns leaves(node, {"leaf_targetids", "leaf_weights"});
  Doubles missing = list_of(node, "nodes_missing_value_tracks_true");
  missing.resize(nodes.size());
  // The sets follow the order of their nodes, and each ends with a NaN.
  std::map<std::size_t, Doubles> members;
  const Doubles all_members = list_of(node, "membership_values");
  auto member = all_members.begin();
  for (std::size_t at = 0; at < nodes.size(); ++at) {
    if (nodes.whole(0, at) + 1 != std::ssize(kBranchModes)) continue;
    for (; member != all_members.end() && !std::isnan(*member); ++member) members[at].push_back(*member);
    member += member == all_members.end() ? 0 : 1;
  }
  const std::vector<int> roots = node.needed_integers("tree_roots");
  const double share = node.integer("aggregate_function", 1) == 0 ? 1.0 / static_cast<double>(roots.size()) : 1;
  const int targets = as_size(node.number("n_targets", 1), "n_targets", 1);
  element_count({targets, static_cast<int>(roots.size())});
  TreeBuilder builder{Doubles(targets)};
  for (int tree = 0; tree < std::ssize(roots) * targets; ++tree) {
    builder.add(tree % targets, roots[tree / targets], [&](long long number) -> FileNode {
      const std::size_t at = number < 0 ? ~number : number;
      if (at >= (number < 0 ? leaves : nodes).size()) fail("it has no node or leaf {}", at);
      if (number < 0) return {.value = leaves.whole(0, at) == tree % targets ? share * leaves.real(1, at) : 0};
      const auto child = [&](std::size_t list) {
        return nodes.whole(list + 1, at) != 0 ? ~nodes.whole(list, at) : nodes.whole(list, at);
      };
      return branch(node.input(0).type,
                    {{}, nodes.real(2, at), nodes.whole(1, at), child(3), child(5), missing[at] != 0},
                    nodes.whole(0, at), members[at]);
    });
  }
  return {transformed_scores(node, scores_of(node, std::move(builder).finish()),
                             kTransforms.at(node.integer("post_transform", 0)))};
}

}  // namespace

void add_tree_ops(OnnxOps& ops) {
  static const std::string common =
      "nodes_treeids nodes_nodeids nodes_featureids nodes_values nodes_values_as_tensor nodes_modes nodes_truenodeids "
      "nodes_falsenodeids nodes_hitrates nodes_hitrates_as_tensor nodes_missing_value_tracks_true base_values "
      "base_values_as_tensor post_transform=NONE|SOFTMAX|LOGISTIC ";
  static const std::string classifying = common +
                                         "class_treeids class_nodeids class_ids class_weights class_weights_as_tensor "
                                         "classlabels_int64s classlabels_strings";
  static const std::string regressing = common +
                                        "target_treeids target_nodeids target_ids target_weights "
                                        "target_weights_as_tensor n_targets aggregate_function=SUM|AVERAGE";
  ops.insert({{"TreeEnsembleClassifier", {classifying, tree_classifier_op}},
              {"TreeEnsembleRegressor", {regressing, tree_regressor_op}},
              {"TreeEnsemble",
               {"aggregate_function=0|1 post_transform=0|1|2 n_targets tree_roots leaf_targetids leaf_weights "
                "membership_values nodes_modes nodes_featureids nodes_splits nodes_truenodeids nodes_trueleafs "
                "nodes_falsenodeids nodes_falseleafs nodes_hitrates nodes_missing_value_tracks_true",
                tree_ensemble_op}}});
}

}  // namespace headrace::network
