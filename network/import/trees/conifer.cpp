// conifer's JSON, computed as its C++ emulator does: thresholds and leaves are cast to their types, and the trees are
// added in order in the scores' type.
#include <cmath>

#include "network/import/trees/tree_builder.hpp"
#include "network/import/trees/tree_files.hpp"
#include "network/precision/precision.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;

/// One of conifer's types, which is absent for floats.
struct ConiferType {
  std::optional<Format> format;

  double holding(double value) const {
    return format ? layers::FixedCast::cast(value, format->type, format->rounding, format->overflow)
                  : static_cast<float>(value);
  }
  Tensor cast(NetBuilder& net, const Tensor& x) const {
    return format ? net.cast_each(x, {kernels::ValueTypes(x.size(), format->type), format->rounding, format->overflow})
                  : x;
  }
};

/// Settings are spelt as in "score_precision" or, in older files, "ScorePrecision".
std::string conifer_precision(const json& model, const std::string& lower, const std::string& capitalised) {
  const json config = model.value("config", model.value("Config", json::object()));
  for (const std::string& key :
       {lower + "_precision", capitalised + "Precision", std::string("precision"), std::string("Precision")}) {
    if (config.contains(key) && !config.at(key).is_null()) return config.at(key);
  }
  const json backend = config.is_object() ? config.value("backend", config.value("Backend", json())) : json();
  return backend.is_null() || backend == "python" || backend == "py" ? "float" : "ap_fixed<18,8>";
}

ConiferType conifer_type(const std::string& name) {
  if (name == "float" || name == "double") return {};
  const Format format = parse_precision(name, /*needs_sign=*/false);
  if (format.type.is_float() || format.overflow == Overflow::SaturateToZero)
    fail("precision '{}' is not supported", name);
  return {format};
}

/// Newer files give each split a weight for every feature, of which an ordinary split has one, and that is 1.
long long conifer_feature(const json& tree, long long node) {
  const long long feature = tree.at("feature").at(node);
  if (!tree.contains("weight")) return feature;
  const std::vector<double> weights = tree.at("weight").at(node);
  if (std::ranges::count(weights, 1) != 1 || std::ranges::count(weights, 0) + 1 != std::ssize(weights))
    fail("a split weighs several features, and oblique trees are not supported");
  return std::ranges::find(weights, 1) - weights.begin();
}

void check_weight_of_one(NetBuilder& net, const json& model, const std::string& threshold_name) {
  const json given = model.value("/config/weight_precision"_json_pointer, json());
  const std::string name = given.is_null() ? threshold_name : given.get<std::string>();
  if (const double one = conifer_type(name).holding(1); one != 1) {
    net.warn("{} does not hold 1, so conifer's C++ emulator multiplies each feature by {:g}. The design does not",
             valid_text(name), one);
  }
}

}  // namespace

bool is_conifer(const json& model) { return model.contains("trees") && model.contains("n_features"); }

void import_conifer(NetBuilder& net, const json& model) {
  const std::string threshold_name = conifer_precision(model, "threshold", "Threshold");
  const ConiferType thresholds = conifer_type(threshold_name);
  const ConiferType scores = conifer_type(conifer_precision(model, "score", "Score"));
  if (const std::string input_name = conifer_precision(model, "input", "Input"); input_name != threshold_name) {
    net.warn(
        "the model's inputs are {} and its thresholds {}. The inputs take the thresholds' type, as in conifer's C++ "
        "emulator",
        valid_text(input_name), valid_text(threshold_name));
  }
  if (model.contains("/trees/0/0/weight"_json_pointer)) check_weight_of_one(net, model, threshold_name);
  const std::string rule = model.value("splitting_convention", "<=");
  if (rule != "<" && rule != "<=") fail("splitting_convention '{}' is not supported", valid_text(rule));
  const int classes = as_size(model.at("n_classes"), "'n_classes'", 1);
  std::vector<double> starts;
  for (int score = 0; score < (classes == 2 ? 1 : classes); ++score) {
    const json& given = model.at("init_predict");
    starts.push_back(scores.holding(given.is_array() ? given.at(score) : given));
  }
  const json& rounds = model.at("trees");
  if (model.at("n_trees") != rounds.size())
    fail("'n_trees' is {}, and it has {}", model.at("n_trees").dump(), rounds.size());

  TreeBuilder builder(starts);
  for (const json& round : rounds) {
    for (int score = 0; score < std::ssize(starts); ++score) {
      builder.add(score, 0, [&, &tree = round.at(score)](long long number) -> FileNode {
        constexpr int kLeafFeature = -2;
        if (tree.at("feature").at(number) == kLeafFeature)
          return {.value = scores.holding(tree.at("value").at(number))};
        FileNode node{rule == "<" ? FileNode::Test::Below : FileNode::Test::AtMost,
                      thresholds.holding(tree.at("threshold").at(number)), conifer_feature(tree, number),
                      tree.at("children_left").at(number), tree.at("children_right").at(number)};
        if (!thresholds.format) return node;
        node.test = FileNode::Test::BelowOnGrid;
        if (rule == "<=") node.value += std::ldexp(1, -thresholds.format->type.fraction_bits());
        return node;
      });
    }
  }
  const Tensor x = net.input("x", {as_size(model.at("n_features"), "'n_features'", 1)});
  net.begin({"features", "conifer"});
  const Tensor features = thresholds.cast(net, x);
  net.begin({"trees", "conifer"});
  Tensor score = net.forest(features, std::move(builder).finish(), scores.format);
  if (const double norm = scores.holding(model.value("norm", 1.0)); norm != 1) {
    net.begin({"norm", "conifer"});
    score = scores.cast(net, net.scale(score, norm));
  }
  net.output("score", score);
}

}  // namespace headrace::network
