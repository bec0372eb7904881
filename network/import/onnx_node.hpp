#pragma once

#include <functional>
#include <map>
#include <optional>

#include "network/import/net_builder.hpp"

namespace headrace::network {

/// One node of an ONNX graph, with its operands worked out. Only onnx_graph.cpp sees Protobuf.
struct OnnxNode {
  /// Numbers, texts or a tensor.
  struct Attribute {
    Tensor value;
    std::vector<std::string> texts;
  };

  NetBuilder& net;
  std::string type;
  int opset = 0;
  /// What the file declares; 0 if it is open.
  long long batch = 1;
  std::map<std::string, Attribute> attributes = {};
  /// Null where one is left out.
  std::vector<const Tensor*> inputs = {};
  std::size_t output_count = 1;

  bool has(const std::string& name) const { return attributes.contains(name); }
  bool has_input(std::size_t index) const { return index < inputs.size() && inputs[index] != nullptr; }
  const Tensor& input(std::size_t index) const;
  double number(const std::string& name, double otherwise) const;
  std::string text(const std::string& name, const std::string& otherwise) const;
  /// What later opsets give as a constant input, and earlier ones as an attribute.
  std::optional<std::vector<double>> numbers(const std::string& name, std::optional<std::size_t> input = {}) const;
  /// The same as whole numbers, clamped to what an int holds.
  std::optional<std::vector<int>> integers(const std::string& name, std::optional<std::size_t> input = {}) const;
  std::vector<int> needed_integers(const std::string& name, std::optional<std::size_t> input = {}) const;
  int integer(const std::string& name, int otherwise) const;
  /// An axis of `x` to work along, which must not mix the events of a batch.
  int inner_axis(const Tensor& x, int axis) const;
};

using Tensors = std::vector<Tensor>;

struct OnnxOp {
  /// As refuse_attribute() takes them.
  std::string_view attributes;
  /// May give fewer tensors than the node has outputs, if the rest are not supported.
  std::function<Tensors(const OnnxNode&)> convert;
};
using OnnxOps = std::map<std::string, OnnxOp>;

void add_shape_ops(OnnxOps& ops);
void add_arithmetic_ops(OnnxOps& ops);
void add_layer_ops(OnnxOps& ops);
void add_quantiser_ops(OnnxOps& ops);

Imported import_onnx(const std::filesystem::path& path, const ImportOptions& options);

}  // namespace headrace::network
