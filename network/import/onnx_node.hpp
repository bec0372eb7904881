// One node of an ONNX graph as its converter sees it, and the table of converters.
#pragma once

#include <functional>
#include <map>
#include <optional>

#include "network/import/net_builder.hpp"
#include "network/import/onnx_graph.hpp"

namespace headrace::network {

using OnnxValues = std::vector<OnnxValue>;

struct OnnxNode {
  NetBuilder& net;
  const OnnxFile::Node& given;
  int opset;
  const EventBatch& batch;
  LayoutEvidence& evidence;
  /// Whether anything reads one of its outputs.
  std::function<bool(std::size_t)> is_output_read;
  /// An optional input that is left out is null.
  std::vector<const OnnxValue*> inputs = {};

  const std::string& type() const { return given.origin.type; }
  bool has(const std::string& name) const { return given.attributes.contains(name); }
  bool has_input(std::size_t index) const { return index < inputs.size() && inputs[index] != nullptr; }
  const OnnxValue& input(std::size_t index) const;
  /// The first `count`.
  OnnxValues first_inputs(std::size_t count) const;
  double number(const std::string& name, double otherwise) const;
  std::string text(const std::string& name, const std::string& otherwise) const;
  /// What later opsets give as a constant input, and earlier ones as an attribute.
  std::optional<std::vector<double>> numbers(const std::string& name, std::optional<std::size_t> input = {}) const;
  /// The same as whole numbers, clamped to kEndless.
  std::optional<std::vector<int>> integers(const std::string& name, std::optional<std::size_t> input = {}) const;
  std::vector<int> needed_integers(const std::string& name, std::optional<std::size_t> input = {}) const;
  int integer(const std::string& name, int otherwise) const;
  /// The result of `compute` on operands that broadcast, each cut to one event. It has the first one's type.
  OnnxValue elementwise(OnnxValues operands, const std::function<Tensor(const OnnxValues&)>& compute) const;
  /// The result of `compute`, which combines the values of `x` along these axes and keeps all axes in their places.
  OnnxValue along(const OnnxValue& x, const std::vector<int>& axes, const std::function<Tensor()>& compute) const;

  static constexpr int kEndless = 1 << 29;
};

/// Which of an operator's inputs must not depend on the model's.
struct ConstantInputs {
  /// This input, and all after it, must be constant.
  std::size_t first = OnnxNode::kEndless;
  std::string_view cause = {};
  /// One of the first two must be constant, and it may be either.
  bool has_either_of_two = false;

  static constexpr std::string_view kOnlyOnConstants =
      "this operator is supported only on constants, and here it depends on the input";

  bool are_missing(const std::vector<bool>& varying) const;
};

struct OnnxOp {
  /// The attributes that it understands, as refuse_attribute() takes them.
  std::string_view attributes;
  /// May give fewer tensors than the node has outputs, if the rest are not supported.
  std::function<OnnxValues(const OnnxNode&)> convert;
  ConstantInputs constants = {};
};
using OnnxOps = std::map<std::string, OnnxOp>;

/// A function of two constants that broadcast, value by value, held in a type.
Tensor folded(const Tensor& a, const Tensor& b, ElementType type, const std::function<double(double, double)>& formula);

// What the operators of ai.onnx.ml share.

/// The first input, with two axes.
OnnxValue as_rows_of_features(const OnnxNode& node);
OnnxValue transformed_scores(const OnnxNode& node, const OnnxValue& scores, const std::string& transform);
/// Classes that have names get their places.
std::vector<double> class_labels(const OnnxNode& node);
/// A classifier's first output, from a column of the classes' places.
OnnxValue label_of(const OnnxNode& node, const OnnxValue& place);

void add_shape_ops(OnnxOps& ops);
void add_resize_ops(OnnxOps& ops);
void add_arithmetic_ops(OnnxOps& ops);
void add_comparison_ops(OnnxOps& ops);
void add_layer_ops(OnnxOps& ops);
void add_product_ops(OnnxOps& ops);
void add_recurrent_ops(OnnxOps& ops);
void add_tree_ops(OnnxOps& ops);
void add_pipeline_ops(OnnxOps& ops);
void add_quantiser_ops(OnnxOps& ops);

}  // namespace headrace::network
