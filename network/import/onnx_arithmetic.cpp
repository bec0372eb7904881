// ONNX operators that work value by value.
#include <algorithm>
#include <cmath>

#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using Formula = std::function<double(double, double)>;

Tensor folded(const Tensor& a, const Tensor& b, const Formula& formula) {
  Tensor result = broadcast(a, broadcast_shape(a.shape, b.shape));
  const std::vector<double> others = broadcast(b, result.shape).constant("its second input");
  result.constant("its input");
  for (int i = 0; i < result.size(); ++i) {
    const double exact = formula(result.numbers[i], others[i]);
    result.numbers[i] = a.is_integer ? std::trunc(exact) : static_cast<float>(exact);
  }
  return result;
}

/// Before opset 7, the second operand could be placed along any axis of the first.
Tensor second_operand(const OnnxNode& node) {
  Tensor b = node.input(1);
  if (node.has("axis"))
    b.shape.resize(std::max(node.input(0).rank() - node.input(0).axis(node.integer("axis", 0)), b.rank()), 1);
  return b;
}

OnnxOp combining(Operation operation, bool averages = false) {
  return {"broadcast axis", [=](const OnnxNode& node) {
            Tensor result = node.input(0);
            for (std::size_t i = 1; i < node.inputs.size(); ++i)
              result = node.net.combine(operation, result, i == 1 ? second_operand(node) : node.input(i));
            return Tensors{averages ? node.net.scale(result, 1.0 / static_cast<double>(node.inputs.size())) : result};
          }};
}

Tensors divide_op(const OnnxNode& node) {
  Tensor divisor = second_operand(node);
  if (node.input(0).is_constant()) return {folded(node.input(0), divisor, std::divides<>())};
  divisor.constant("the divisor");
  for (double& number : divisor.numbers) number = 1 / number;
  return {node.net.combine(Operation::Multiply, node.input(0), divisor)};
}

Tensors power_op(const OnnxNode& node) {
  const Tensor& x = node.input(0);
  if (x.is_constant()) return {folded(x, second_operand(node), [](double a, double b) { return std::pow(a, b); })};
  const std::vector<double>& exponent = node.input(1).constant("the exponent");
  if (exponent.size() != 1 || exponent[0] < 1 || exponent[0] > 4 || exponent[0] != std::floor(exponent[0]))
    fail("only the powers 1 to 4 are supported");
  Tensor result = x;
  for (int power = 1; power < exponent[0]; ++power) result = node.net.combine(Operation::Multiply, result, x);
  return {result};
}

/// For shape arithmetic and weights.
OnnxOp of_constants(const Formula& formula, std::string_view attributes = "") {
  return {attributes, [=](const OnnxNode& node) {
            return Tensors{folded(node.input(0), node.input(node.has_input(1) ? 1 : 0), formula)};
          }};
}

Tensors where_op(const OnnxNode& node) {
  const Shape shape = broadcast_shape(node.input(0).shape, broadcast_shape(node.input(1).shape, node.input(2).shape));
  const std::vector<double> conditions = broadcast(node.input(0), shape).constant("its condition");
  const std::vector<double> others = broadcast(node.input(2), shape).constant("its third input");
  Tensor result = broadcast(node.input(1), shape);
  result.constant("its second input");
  for (int i = 0; i < result.size(); ++i) result.numbers[i] = conditions[i] != 0 ? result.numbers[i] : others[i];
  return {result};
}

Tensors cast_op(const OnnxNode& node) {
  constexpr std::array kFloatTypes{1, 10, 11, 16};
  constexpr int kBoolean = 9;
  Tensor x = node.input(0);
  x.is_integer = std::ranges::count(kFloatTypes, node.integer("to", 1)) == 0;
  const bool is_boolean = node.integer("to", 1) == kBoolean;
  if (x.is_constant()) return {folded(x, x, [&](double a, double) { return is_boolean ? (a != 0 ? 1 : 0) : a; })};
  if (is_boolean) fail("a cast of the input to a boolean is not supported");
  return {x.is_integer ? node.net.truncate(x) : x};
}

OnnxOp activating(Function function, double usual_slope = 0) {
  return {usual_slope != 0 ? "alpha" : "", [=](const OnnxNode& node) {
            return Tensors{node.net.activate(node.input(0), {function, node.number("alpha", usual_slope)})};
          }};
}

OnnxOp named_activation(std::string_view name) {
  return {"", [=](const OnnxNode& node) { return Tensors{node.net.activate_by_name(node.input(0), name).value()}; }};
}

Tensors clip_op(const OnnxNode& node) {
  const auto bound = [&](const char* name, std::size_t index, double otherwise) {
    const std::vector<double> given = node.numbers(name, index).value_or(std::vector{otherwise});
    if (given.size() != 1) fail("its {} must be one number", name);
    return given[0];
  };
  const double low = bound("min", 1, -HUGE_VAL);
  const double high = bound("max", 2, HUGE_VAL);
  const Tensor& x = node.input(0);
  if (x.is_constant()) return {folded(x, x, [&](double a, double) { return std::min(std::max(a, low), high); })};
  return {node.net.activate(x, {.function = Function::Clip, .low = low, .high = high})};
}

Tensors prelu_op(const OnnxNode& node) {
  Tensor slopes = node.input(1);
  // Before opset 7, a list of slopes goes with the channels.
  if (node.opset < 7 && slopes.rank() == 1) slopes.shape.resize(std::max(node.input(0).rank() - 1, 1), 1);
  return {node.net.prelu(node.input(0), slopes)};
}

}  // namespace

void add_arithmetic_ops(OnnxOps& ops) {
  const auto negate = [](const OnnxNode& n) { return Tensors{n.net.scale(n.input(0), -1)}; };
  const auto absolute = [](const OnnxNode& n) {
    return Tensors{n.net.combine(Operation::Max, n.input(0), n.net.scale(n.input(0), -1))};
  };
  const auto hard_sigmoid = [](const OnnxNode& n) {
    return Tensors{n.net.activate(n.input(0), {Function::HardSigmoid, n.number("alpha", 0.2), n.number("beta", 0.5)})};
  };
  const auto selu = [](const OnnxNode& n) {
    return Tensors{
        n.net.scale(n.net.activate(n.input(0), {Function::Elu, n.number("alpha", 1.67326319217681884765625)}),
                    n.number("gamma", 1.05070102214813232421875))};
  };
  const auto gelu = [](const OnnxNode& n) {
    return Tensors{
        n.net.activate_by_name(n.input(0), n.text("approximate", "none") == "tanh" ? "gelu_tanh" : "gelu").value()};
  };
  ops.insert({{"Add", combining(Operation::Add)},
              {"Sum", combining(Operation::Add)},
              {"Mean", combining(Operation::Add, true)},
              {"Sub", combining(Operation::Subtract)},
              {"Mul", combining(Operation::Multiply)},
              {"Max", combining(Operation::Max)},
              {"Min", combining(Operation::Min)},
              {"Div", {"broadcast axis", divide_op}},
              {"Pow", {"broadcast axis", power_op}},
              {"Neg", {"", negate}},
              {"Abs", {"", absolute}},
              {"Cast", {"to saturate", cast_op}},
              {"Where", {"", where_op}},
              {"Sqrt", of_constants([](double a, double) { return std::sqrt(a); })},
              {"Reciprocal", of_constants([](double a, double) { return 1 / a; })},
              {"Floor", of_constants([](double a, double) { return std::floor(a); })},
              {"Ceil", of_constants([](double a, double) { return std::ceil(a); })},
              {"Mod", of_constants([](double a, double b) { return a - b * std::floor(a / b); }, "fmod=0")},
              {"Equal", of_constants(std::equal_to<>())},
              {"Less", of_constants(std::less<>())},
              {"Greater", of_constants(std::greater<>())},
              {"Relu", activating(Function::Relu)},
              {"LeakyRelu", activating(Function::LeakyRelu, 0.01F)},
              {"Elu", activating(Function::Elu, 1)},
              {"Tanh", activating(Function::Tanh)},
              {"Sigmoid", activating(Function::Sigmoid)},
              {"Softplus", activating(Function::Softplus)},
              {"Softsign", activating(Function::Softsign)},
              {"Exp", activating(Function::Exp)},
              {"Log", activating(Function::Log)},
              {"Erf", activating(Function::Erf)},
              {"HardSigmoid", {"alpha beta", hard_sigmoid}},
              {"HardSwish", named_activation("hard_swish")},
              {"Mish", named_activation("mish")},
              {"Selu", {"alpha gamma", selu}},
              {"Gelu", {"approximate=none|tanh", gelu}},
              {"Clip", {"min max", clip_op}},
              {"PRelu", {"", prelu_op}}});
}

}  // namespace headrace::network
