// ONNX operators that compute value by value.
#include <algorithm>
#include <cmath>

#include "network/import/onnx_node.hpp"
#include "network/layers/combine.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using Formula = std::function<double(double, double)>;

/// A result of whole numbers that may have left its type. One of 32 bits or more is taken not to overflow, as float32
/// could not count that far anyway; but an unsigned one can go below zero.
Tensor kept_in(NetBuilder& net, ElementType type, const Tensor& x, bool may_be_negative) {
  const bool wraps = !type.is_float() && (type.bits < 32 || (may_be_negative && type.lowest() == 0));
  return wraps ? net.wrap(x, type.lowest(), type.bits) : x;
}

/// Before opset 7, the second operand could be placed along any axis of the first.
OnnxValues binary_operands(const OnnxNode& node) {
  OnnxValues operands = node.first_inputs(2);
  if (node.has("axis")) {
    const int rank = operands[0].rank() - operands[0].axis(node.integer("axis", 0));
    operands[1].shape.resize(std::max(rank, operands[1].rank()), 1);
  }
  return operands;
}

Tensor combined_in(NetBuilder& net, ElementType type, Operation operation, const Tensor& a, const Tensor& b) {
  if (a.is_constant() && b.is_constant())
    return folded(a, b, type,
                  [&](double left, double right) { return layers::Combine::combined(operation, left, right); });
  if (operation == Operation::Multiply && !type.is_float() && type.bits == 16)
    fail("a product of {} values wraps in bits that float32 does not have; cast them to int32 first", type.name);
  const Tensor result = net.combine(operation, a, b);
  const bool picks_one = operation == Operation::Max || operation == Operation::Min;
  return picks_one ? result : kept_in(net, type, result, operation == Operation::Subtract);
}

OnnxOp combining(Operation operation, bool averages = false) {
  return {"broadcast axis", [=](const OnnxNode& node) {
            const auto compute = [&](const OnnxValues& x) {
              Tensor result = x[0];
              for (std::size_t i = 1; i < x.size(); ++i)
                result = combined_in(node.net, x[0].type, operation, result, x[i]);
              return averages ? node.net.scale(result, 1.0 / static_cast<double>(x.size())) : result;
            };
            return OnnxValues{node.elementwise(
                node.inputs.size() == 2 ? binary_operands(node) : node.first_inputs(node.inputs.size()), compute)};
          }};
}

OnnxValues divide_op(const OnnxNode& node) {
  return {node.elementwise(binary_operands(node), [&](const OnnxValues& x) {
    if (x[0].is_constant() && x[1].is_constant()) return folded(x[0], x[1], x[0].type, std::divides<>());
    if (!x[0].type.is_float() && !x[1].is_constant())
      fail("whole numbers can be divided only by constants; cast them to float32 first");
    return x[0].type.is_float() ? node.net.divide(x[0], x[1]) : node.net.divide_whole(x[0], x[1]);
  })};
}

OnnxValues power_op(const OnnxNode& node) {
  return {node.elementwise(binary_operands(node), [&](const OnnxValues& x) {
    if (x[0].is_constant()) return folded(x[0], x[1], x[0].type, [](double a, double b) { return std::pow(a, b); });
    const std::vector<double>& exponents = x[1].numbers;
    const double exponent = exponents.empty() ? 0 : exponents[0];
    if (std::ranges::count(exponents, exponent) != x[1].size()) fail("only one power for all values is supported");
    const Tensor base = broadcast(x[0], broadcast_shape(x[0].shape, x[1].shape));
    if (x[0].type.is_float()) return node.net.power(base, exponent);
    if (exponent < 1 || exponent > 4 || exponent != std::floor(exponent))
      fail("a power of whole numbers must be 1, 2, 3 or 4");
    Tensor result = base;
    for (int power = 1; power < exponent; ++power)
      result = combined_in(node.net, x[0].type, Operation::Multiply, result, base);
    return result;
  })};
}

/// An operator that is supported only on constants, as in shape arithmetic and weights.
OnnxOp of_constants(const Formula& formula, std::string_view attributes = "") {
  return {attributes,
          [=](const OnnxNode& node) {
            const OnnxValue& x = node.input(0);
            return OnnxValues{x.with(folded(x, node.input(node.has_input(1) ? 1 : 0), x.type, formula))};
          },
          {0, ConstantInputs::kOnlyOnConstants}};
}

OnnxValue cast_to(NetBuilder& net, const OnnxValue& x, ElementType type) {
  const auto typed = [&](Tensor values) { return OnnxValue{std::move(values), x.events, type}; };
  if (x.is_constant()) return typed(folded(x, x, type, [](double a, double) { return a; }));
  if (type == x.type) return x;
  if (type.is_narrow_float() && (x.type.is_float() || x.type.bits > type.bits))
    fail("it rounds values to {}, which is not supported; export the model in float32, and choose --precision",
         type.name);
  if (type.is_float()) return typed(x);
  if (type == ElementType::boolean()) return typed(net.compare(Comparison::NotEqual, x, constant_tensor({}, {0})));
  const bool fits = !x.type.is_float() && x.type.lowest() >= type.lowest() && x.type.highest() <= type.highest();
  if (fits) return typed(x);
  return typed(kept_in(net, type, x.type.is_float() ? net.truncate(x) : Tensor(x),
                       x.type.family != ElementType::Family::Unsigned));
}

/// An operator with one operand, whose axes and type its result keeps.
OnnxOp mapping(std::string_view attributes, const std::function<Tensor(const OnnxNode&, const OnnxValue&)>& compute,
               const ConstantInputs& constants = {}) {
  return {attributes,
          [=](const OnnxNode& node) { return OnnxValues{node.input(0).with(compute(node, node.input(0)))}; },
          constants};
}

OnnxOp activating(Function function, double usual_slope = 0) {
  return mapping(usual_slope != 0 ? "alpha" : "", [=](const OnnxNode& node, const Tensor& x) {
    return node.net.activate(x, {function, node.number("alpha", usual_slope)});
  });
}

OnnxOp raising(double exponent) {
  return mapping("", [=](const OnnxNode& node, const OnnxValue& x) {
    if (!x.is_constant()) return node.net.power(x, exponent);
    return folded(x, x, x.type, [&](double a, double) { return std::pow(a, exponent); });
  });
}

Tensor thresholded_relu(const OnnxNode& node, const OnnxValue& x) {
  return node.net.select(node.net.compare(Comparison::Greater, x, constant_tensor({}, {node.number("alpha", 1)})), x,
                         constant_tensor({}, {0}));
}

OnnxOp named_activation(std::string_view name) {
  return mapping("", [=](const OnnxNode& node, const Tensor& x) { return node.net.activate_by_name(x, name).value(); });
}

Tensor clipped(const OnnxNode& node, const OnnxValue& x) {
  const auto bound = [&](const char* name, std::size_t index, double otherwise) {
    const std::vector<double> given = node.numbers(name, index).value_or(std::vector{otherwise});
    if (given.size() != 1) fail("its {} must be one number", name);
    return given[0];
  };
  const double low = bound("min", 1, -HUGE_VAL);
  const double high = bound("max", 2, HUGE_VAL);
  if (x.is_constant()) return folded(x, x, x.type, [&](double a, double) { return std::min(std::max(a, low), high); });
  return node.net.activate(x, {.function = Function::Clip, .low = low, .high = high});
}

Tensor negated(const OnnxNode& node, const OnnxValue& x) {
  return combined_in(node.net, x.type, Operation::Subtract, constant_tensor({}, {0}), x);
}

Tensor absolute(const OnnxNode& node, const OnnxValue& x) {
  if (x.type.family == ElementType::Family::Unsigned) return x;
  return combined_in(node.net, x.type, Operation::Max, x, negated(node, x));
}

OnnxValues prelu_op(const OnnxNode& node) {
  OnnxValues operands = node.first_inputs(2);
  // Before opset 7, a list of slopes goes with the channels.
  if (node.opset < 7 && operands[1].rank() == 1) operands[1].shape.resize(std::max(operands[0].rank() - 1, 1), 1);
  return {node.elementwise(operands, [&](const OnnxValues& x) { return node.net.prelu(x[0], x[1]); })};
}

}  // namespace

void add_arithmetic_ops(OnnxOps& ops) {
  const auto cast = [](const OnnxNode& n) {
    return OnnxValues{
        cast_to(n.net, n.input(0), n.type() == "Cast" ? ElementType::numbered(n.integer("to", 0)) : n.input(1).type)};
  };
  const auto hard_sigmoid = [](const OnnxNode& n, const Tensor& x) {
    return n.net.activate(x, {Function::HardSigmoid, n.number("alpha", 0.2), n.number("beta", 0.5)});
  };
  const auto selu = [](const OnnxNode& n, const Tensor& x) {
    return n.net.scale(n.net.activate(x, {Function::Elu, n.number("alpha", 1.67326319217681884765625)}),
                       n.number("gamma", 1.05070102214813232421875));
  };
  const auto gelu = [](const OnnxNode& n, const Tensor& x) {
    return n.net.activate_by_name(x, n.text("approximate", "none") == "tanh" ? "gelu_tanh" : "gelu").value();
  };
  ops.insert({{"Add", combining(Operation::Add)},
              {"Sum", combining(Operation::Add)},
              {"Mean", combining(Operation::Add, true)},
              {"Sub", combining(Operation::Subtract)},
              {"Mul", combining(Operation::Multiply)},
              {"Max", combining(Operation::Max)},
              {"Min", combining(Operation::Min)},
              {"Div", {"broadcast axis", divide_op}},
              {"Pow", {"broadcast axis", power_op, {1, "its exponent depends on the input, and must be constant"}}},
              {"Neg", mapping("", negated)},
              {"Abs", mapping("", absolute)},
              {"Cast", {"to saturate round_mode", cast}},
              {"CastLike", {"saturate round_mode", cast}},
              {"Sqrt", raising(0.5)},
              {"Reciprocal", raising(-1)},
              {"Floor", of_constants([](double a, double) { return std::floor(a); })},
              {"Ceil", of_constants([](double a, double) { return std::ceil(a); })},
              {"Mod", of_constants([](double a, double b) { return a - b * std::floor(a / b); }, "fmod=0")},
              {"Relu", activating(Function::Relu)},
              {"LeakyRelu", activating(Function::LeakyRelu, 0.01F)},
              {"ThresholdedRelu", mapping("alpha", thresholded_relu)},
              {"Elu", activating(Function::Elu, 1)},
              {"Tanh", activating(Function::Tanh)},
              {"Sigmoid", activating(Function::Sigmoid)},
              {"Softplus", activating(Function::Softplus)},
              {"Softsign", activating(Function::Softsign)},
              {"Exp", activating(Function::Exp)},
              {"Log", activating(Function::Log)},
              {"Erf", activating(Function::Erf)},
              {"HardSigmoid", mapping("alpha beta", hard_sigmoid)},
              {"HardSwish", named_activation("hard_swish")},
              {"Mish", named_activation("mish")},
              {"Selu", mapping("alpha gamma", selu)},
              {"Gelu", mapping("approximate=none|tanh", gelu)},
              {"Clip", mapping("min max", clipped, {1, "its bounds depend on the input, and must be constant"})},
              {"PRelu", {"", prelu_op, {1, "its slopes depend on the input, and must be constant"}}}});
}

}  // namespace headrace::network
