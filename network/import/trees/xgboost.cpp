// XGBoost's model in JSON or UBJSON. It gives "margin", the sum of the leaves, and "prediction", which is what the
// objective makes of that.
#include <algorithm>
#include <cmath>
#include <sstream>

#include "datasets/names.hpp"
#include "network/import/trees/tree_builder.hpp"
#include "network/import/trees/tree_files.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;

enum class Link { None, Logistic, Exponential, Softmax, Class, Hinge };

Link link_of(const std::string& objective) {
  static const std::map<std::string, Link> links{
      {"reg:squarederror", Link::None},     {"reg:linear", Link::None},          {"reg:squaredlogerror", Link::None},
      {"reg:pseudohubererror", Link::None}, {"reg:absoluteerror", Link::None},   {"reg:quantileerror", Link::None},
      {"rank:pairwise", Link::None},        {"rank:ndcg", Link::None},           {"rank:map", Link::None},
      {"binary:logitraw", Link::None},      {"binary:logistic", Link::Logistic}, {"reg:logistic", Link::Logistic},
      {"count:poisson", Link::Exponential}, {"reg:gamma", Link::Exponential},    {"reg:tweedie", Link::Exponential},
      {"survival:cox", Link::Exponential},  {"survival:aft", Link::Exponential}, {"multi:softprob", Link::Softmax},
      {"multi:softmax", Link::Class},       {"binary:hinge", Link::Hinge}};
  if (!links.contains(objective)) fail("objective {} is not supported", datasets::quoted_excerpt(objective));
  return links.at(objective);
}

/// Parameters are text: a number, or from XGBoost 3.1 on perhaps a list.
std::vector<double> parameter_numbers(const json& parameters, const std::string& key, const std::string& otherwise) {
  std::string text = parameters.value(key, otherwise);
  std::ranges::replace_if(
      text, [](char c) { return c == '[' || c == ']' || c == ','; }, ' ');
  std::istringstream words(text);
  std::vector<double> numbers;
  for (double number = 0; words >> number;) numbers.push_back(number);
  if (numbers.empty() || !words.eof()) fail("'{}' must be a number", key);
  return numbers;
}

int parameter_count(const json& parameters, const std::string& key) {
  return as_size(parameter_numbers(parameters, key, "0").front(), "'" + key + "'");
}

std::vector<double> base_margins(const json& parameters, Link link) {
  const int scores = std::max({parameter_count(parameters, "num_class"), parameter_count(parameters, "num_target"), 1});
  std::vector<double> margins = parameter_numbers(parameters, "base_score", "0.5");
  if (margins.size() == 1) margins.resize(scores, margins.front());
  if (std::ssize(margins) != scores) fail("it has {} base scores for {} outputs", margins.size(), scores);
  for (double& margin : margins) {
    margin = static_cast<float>(margin);
    if (parameters.value("base_score_is_margin", false)) continue;
    if (link == Link::Logistic) margin = -std::log(1 / margin - 1);
    if (link == Link::Exponential) margin = std::log(margin);
  }
  return margins;
}

/// `target` chooses among the values of a leaf that has several.
FileNode xgboost_node(const json& tree, long long number, int targets, int target, double weight) {
  const auto at = [&](const char* key) -> const json& { return tree.at(key).at(number); };
  if (at("left_children") == -1) {
    if (targets == 1) return {.value = weight * at("split_conditions").get<float>()};
    // XGBoost 3.2 numbers such leaves apart, in the place of their right child.
    const bool is_numbered = tree.contains("leaf_weights");
    const long long first = (is_numbered ? at("right_children").get<int>() : number) * targets;
    return {.value = weight * tree.at(is_numbered ? "leaf_weights" : "base_weights").at(first + target).get<float>()};
  }
  const bool missing_is_left = at("default_left") != 0 && at("default_left") != false;
  if (!tree.contains("split_type") || at("split_type") == 0) {
    return {FileNode::Test::Below, at("split_conditions").get<float>(),
            at("split_indices"),   at("left_children"),
            at("right_children"),  missing_is_left};
  }
  FileNode node{FileNode::Test::Within, 0, at("split_indices"), at("right_children"), at("left_children"),
                !missing_is_left};
  const json& nodes = tree.at("categories_nodes");
  const auto which = std::distance(nodes.begin(), std::find(nodes.begin(), nodes.end(), number));
  const std::size_t first = tree.at("categories_segments").at(which);
  for (std::size_t i = 0; i < tree.at("categories_sizes").at(which); ++i) {
    const double category = tree.at("categories").at(first + i);
    node.ranges.emplace_back(category, category + 1);
  }
  return node;
}

Tensor predicted(NetBuilder& net, const Tensor& margin, Link link) {
  switch (link) {
    case Link::Logistic: return net.activate(margin, {Function::Sigmoid});
    case Link::Exponential: return net.activate(margin, {Function::Exp});
    case Link::Softmax: return net.softmax(margin, {1});
    case Link::Class: return net.arg_max(margin, 1);
    case Link::Hinge: return net.compare(Comparison::Greater, margin, constant_tensor({}, {0}));
    case Link::None: break;
  }
  return margin;
}

}  // namespace

bool is_xgboost(const json& model) { return model.contains("learner"); }

void import_xgboost(NetBuilder& net, const json& model) {
  const json& learner = model.at("learner");
  const json& parameters = learner.at("learner_model_param");
  const json& booster = learner.at("gradient_booster");
  if (booster.at("name") != "gbtree" && booster.at("name") != "dart")
    fail("booster {} has no trees, and is not supported", valid_text(booster.at("name").dump()));
  const json& ensemble = booster.contains("gbtree") ? booster.at("gbtree") : booster;
  if (!ensemble.contains("model")) fail("is XGBoost's configuration, with no trees; save the model with save_model()");
  const json& trees = ensemble.at("model").at("trees");
  const Link link = link_of(learner.at("objective").at("name"));
  const std::vector<double> starts = base_margins(parameters, link);
  TreeBuilder builder(starts);
  for (std::size_t index = 0; index < trees.size(); ++index) {
    const json& tree = trees.at(index);
    const int targets = std::max(parameter_count(tree.value("tree_param", json::object()), "size_leaf_vector"), 1);
    const double weight = booster.contains("weight_drop") ? booster.at("weight_drop").at(index).get<float>() : 1;
    for (int target = 0; target < targets; ++target) {
      builder.add(targets > 1 ? target : ensemble.at("model").at("tree_info").at(index).get<int>(), 0,
                  [&](long long number) { return xgboost_node(tree, number, targets, target, weight); });
    }
  }
  const json attributes = learner.value("attributes", json::object());
  if (attributes.contains("best_iteration") &&
      (parameter_count(attributes, "best_iteration") + 1LL) * std::ssize(starts) < std::ssize(trees)) {
    net.warn(
        "all {} trees are built, as Booster.predict() uses them. XGBoost's scikit-learn classes stop at "
        "best_iteration, {}; for their results, save booster[:best_iteration + 1]",
        trees.size(), parameter_count(attributes, "best_iteration"));
  }
  const Tensor x = net.input("x", {as_size(parameter_count(parameters, "num_feature"), "'num_feature'", 1)});
  net.begin({"trees", "XGBoost"});
  const Tensor margin = net.forest(x, std::move(builder).finish());
  net.begin({"objective", "XGBoost"});
  const Tensor prediction = predicted(net, margin, link);
  net.output("margin", margin);
  net.output("prediction", prediction);
}

}  // namespace headrace::network
