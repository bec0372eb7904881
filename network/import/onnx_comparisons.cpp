// ONNX operators that make or use booleans, which a network holds as 0 and 1.
#include "network/import/onnx_node.hpp"

namespace headrace::network {
namespace {

OnnxOp comparing(Comparison comparison, bool swaps_operands = false) {
  return {"", [=](const OnnxNode& node) {
            OnnxValue result = node.elementwise(node.first_inputs(2), [&](const OnnxValues& x) {
              return node.net.compare(comparison, x[swaps_operands ? 1 : 0], x[swaps_operands ? 0 : 1]);
            });
            result.type = ElementType::boolean();
            return OnnxValues{result};
          }};
}

OnnxOp connecting(Operation operation) {
  return {"", [=](const OnnxNode& node) {
            return OnnxValues{node.elementwise(
                node.first_inputs(2), [&](const OnnxValues& x) { return node.net.combine(operation, x[0], x[1]); })};
          }};
}

OnnxValues where_op(const OnnxNode& node) {
  OnnxValue result =
      node.elementwise(node.first_inputs(3), [&](const OnnxValues& x) { return node.net.select(x[0], x[1], x[2]); });
  result.type = node.input(1).type;
  return {result};
}

}  // namespace

void add_comparison_ops(OnnxOps& ops) {
  const auto invert = [](const OnnxNode& n) { return OnnxValues{n.input(0).with(n.net.scale(n.input(0), -1, 1))}; };
  const auto is_nan = [](const OnnxNode& n) {
    const OnnxValue& x = n.input(0);
    return OnnxValues{{x.is_constant() ? n.net.compare(Comparison::NotEqual, x, x) : n.net.is_nan(x), x.events,
                       ElementType::boolean()}};
  };
  ops.insert({{"IsNaN", {"", is_nan}},
              {"Xor", comparing(Comparison::NotEqual)},
              {"Greater", comparing(Comparison::Greater)},
              {"Less", comparing(Comparison::Greater, /*swaps_operands=*/true)},
              {"GreaterOrEqual", comparing(Comparison::AtLeast)},
              {"LessOrEqual", comparing(Comparison::AtLeast, /*swaps_operands=*/true)},
              {"Equal", comparing(Comparison::Equal)},
              {"And", connecting(Operation::Min)},
              {"Or", connecting(Operation::Max)},
              {"Not", {"", invert}},
              {"Where", {"", where_op}}});
}

}  // namespace headrace::network
