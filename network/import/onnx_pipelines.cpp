// The operators of ai.onnx.ml that scikit-learn's pipelines put around a model.
#include <algorithm>
#include <cmath>

#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// An attribute with one number for all features, or one for each.
Tensor feature_numbers(const OnnxNode& node, const std::string& name, double otherwise) {
  const std::vector<double> numbers = node.numbers(name).value_or(std::vector{otherwise});
  return constant_tensor({static_cast<int>(numbers.size())}, numbers);
}

OnnxValues as_floats(const OnnxValue& like, Tensor values) { return {{std::move(values), like.events}}; }

OnnxValues scaler_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  node.batch.across(x, {-1});
  const Tensor centred = node.net.combine(Operation::Subtract, x, feature_numbers(node, "offset", 0));
  return as_floats(x, node.net.combine(Operation::Multiply, centred, feature_numbers(node, "scale", 1)));
}

OnnxValues imputer_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  node.batch.across(x, {-1});
  const bool is_whole = node.has("imputed_value_int64s");
  const double replaced = node.number(is_whole ? "replaced_value_int64" : "replaced_value_float", 0);
  const Tensor is_missing = std::isnan(replaced)
                                ? node.net.is_nan(x)
                                : node.net.compare(Comparison::Equal, x, constant_tensor({}, {replaced}));
  return {x.with(node.net.select(
      is_missing, feature_numbers(node, is_whole ? "imputed_value_int64s" : "imputed_value_floats", 0), x))};
}

OnnxValues normalizer_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  NetBuilder& net = node.net;
  node.batch.across(x, {-1});
  const std::string norm = node.text("norm", "MAX");
  Tensor size = norm == "MAX" ? net.reduce(x, {-1}, Pooling::Max, true)
                              : net.reduce(norm == "L1" ? net.absolute(x) : net.combine(Operation::Multiply, x, x),
                                           {-1}, Pooling::Sum, true);
  if (norm == "L2") size = net.activate(size, {Function::Sqrt});
  // A row of size zero stays as it is.
  size = net.combine(Operation::Add, size, net.compare(Comparison::Equal, size, constant_tensor({}, {0})));
  return as_floats(x, net.divide(x, size));
}

OnnxValues feature_extractor_op(const OnnxNode& node) {
  const OnnxValue& indices = node.input(1);
  const OnnxValue x = node.input(0).rank() == 1 ? with_new_axis(node.input(0), 0) : node.input(0);
  if (!indices.is_constant()) {
    if (x.size() != x.shape.back()) fail("only a list can be indexed by the input");
    return {node.batch.reshape({node.net.embed(indices, reshaped(x, {-1})), indices.events, x.type}, {1, -1})};
  }
  const std::vector<int> places = node.needed_integers("indices", 1);
  for (const int place : places) {
    if (place < 0 || place >= x.shape.back()) fail("index {} is outside an axis of size {}", place, x.shape.back());
  }
  return {node.along(x, {-1}, [&] { return taken(x, x.rank() - 1, places); })};
}

OnnxValues one_hot_op(const OnnxNode& node) {
  const OnnxValue x = with_new_axis(node.input(0), node.input(0).rank());
  const Tensor whole = x.type.is_float() ? node.net.truncate(x) : Tensor(x);
  return as_floats(x, node.net.compare(Comparison::Equal, whole, feature_numbers(node, "cats_int64s", 0)));
}

OnnxValue linear_scores(const OnnxNode& node, int count) {
  const OnnxValue x = as_rows_of_features(node);
  const Tensor weights = transposed(reshaped(feature_numbers(node, "coefficients", 0), {count, -1}), {1, 0});
  const std::vector<float> bias = broadcast(feature_numbers(node, "intercepts", 0), {count}).floats("its intercepts");
  return {node.along(x, {1}, [&] { return node.net.dense(x, weights, bias); }), x.events};
}

OnnxValues linear_classifier_op(const OnnxNode& node) {
  const OnnxValue scores = linear_scores(node, static_cast<int>(class_labels(node).size()));
  return {label_of(node, scores.with(node.net.arg_max(scores, 1))),
          transformed_scores(node, scores, node.text("post_transform", "NONE"))};
}

OnnxValues linear_regressor_op(const OnnxNode& node) {
  return {transformed_scores(node, linear_scores(node, as_size(node.number("targets", 1), "targets", 1)),
                             node.text("post_transform", "NONE"))};
}

}  // namespace

OnnxValue as_rows_of_features(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  if (x.is_constant() || x.rank() < 1 || x.rank() > 2) fail("its input must be features, or rows of them");
  return x.rank() == 1 ? with_new_axis(x, 0) : x;
}

OnnxValue transformed_scores(const OnnxNode& node, const OnnxValue& scores, const std::string& transform) {
  if (transform == "NONE") return scores;
  if (scores.shape.back() == 1)
    fail("post_transform {} of one score is not supported, as ONNX Runtime departs from the standard there", transform);
  return scores.with(transform == "SOFTMAX" ? node.net.softmax(scores, {1})
                                            : node.net.activate(scores, {Function::Sigmoid}));
}

std::vector<double> class_labels(const OnnxNode& node) {
  if (!node.has("classlabels_strings")) {
    const std::vector<int> labels =
        node.needed_integers(node.has("classlabels_ints") ? "classlabels_ints" : "classlabels_int64s");
    if (labels.empty()) fail("it has no classes");
    return {labels.begin(), labels.end()};
  }
  node.net.warn("the classes of '{}' have names, so its label is a class's place among them, from 0",
                node.net.origin().name);
  const std::vector<int> places =
      counting(static_cast<int>(node.given.attributes.at("classlabels_strings").texts.size()));
  return {places.begin(), places.end()};
}

OnnxValue label_of(const OnnxNode& node, const OnnxValue& place) {
  const std::vector<double> labels = class_labels(node);
  const int count = static_cast<int>(labels.size());
  const OnnxValue index = without_axis({place, place.events, ElementType::int64()}, 1);
  return std::ranges::equal(labels, counting(count))
             ? index
             : index.with(node.net.embed(index, constant_tensor({count}, labels)));
}

void add_pipeline_ops(OnnxOps& ops) {
  const auto unchanged = [](const OnnxNode& n) { return OnnxValues{n.input(0)}; };
  const auto binarise = [](const OnnxNode& n) {
    return OnnxValues{n.input(0).with(
        n.net.compare(Comparison::Greater, n.input(0), constant_tensor({}, {n.number("threshold", 0)})))};
  };
  ops.insert(
      {{"Scaler", {"offset scale", scaler_op}},
       {"Imputer", {"imputed_value_floats imputed_value_int64s replaced_value_float replaced_value_int64", imputer_op}},
       {"Normalizer", {"norm=MAX|L1|L2", normalizer_op}},
       {"Binarizer", {"threshold", binarise}},
       {"OneHotEncoder", {"cats_int64s zeros", one_hot_op}},
       {"ArrayFeatureExtractor",
        {"",
         feature_extractor_op,
         {2, "its table and its indices both depend on the input, and one must be constant", true}}},
       {"ZipMap", {"classlabels_int64s classlabels_strings", unchanged}},
       {"LinearClassifier",
        {"coefficients intercepts classlabels_ints classlabels_strings multi_class "
         "post_transform=NONE|SOFTMAX|LOGISTIC",
         linear_classifier_op}},
       {"LinearRegressor",
        {"coefficients intercepts targets post_transform=NONE|SOFTMAX|LOGISTIC", linear_regressor_op}}});
}

}  // namespace headrace::network
