// The table of Keras's and TensorFlow's operators, each with its converter.
#include "network/import/keras_operators.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <utility>

#include "datasets/names.hpp"
#include "network/import/keras_layer.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;

constexpr const char* kMovesBatchAxis = "it moves the batch axis, which must stay first";

/// An operator with all that it works on.
struct Application {
  NetBuilder& net;
  const KerasOperator& call;
  const std::vector<KerasValue>& inputs;
  int batch;

  const Tensor& x() const { return inputs.front().tensor; }
  const KerasDtype& type() const { return inputs.front().type; }
};

struct OperatorKind {
  std::size_t operands;
  std::vector<std::string> arguments;
  std::function<KerasValue(const Application&)> convert;
};

/// An argument of the call; null if it is not given.
json argument_of(const KerasOperator& call, const std::string& key) {
  return unwrapped(call.arguments.value(key, json()));
}

std::vector<int> whole_numbers_of(const KerasOperator& call, const std::string& key) {
  std::vector<int> numbers;
  for (const double number : keras_constant(argument_of(call, key), "'" + key + "'").numbers)
    numbers.push_back(as_size(number, "'" + key + "'", -static_cast<int>(model_limits::axes)));
  return numbers;
}

std::vector<int> operator_axes(const Application& a, int rank) {
  return axes_within_event(whole_numbers_of(a.call, "axis"), rank);
}

bool has_fraction_type(const json& constant) {
  const json& value = unwrapped(constant);
  return value.is_array() ? std::ranges::any_of(value, has_fraction_type) : value.is_number_float();
}

/// Both operands, and the type in which they are combined.
std::pair<std::array<Tensor, 2>, KerasDtype> broadcast_operands(const Application& a) {
  KerasDtype type = common_type(a.inputs);
  std::array<Tensor, 2> operands;
  std::size_t next = 0;
  for (std::size_t i = 0; i < operands.size(); ++i) {
    const json& given = a.call.operands.at(i);
    const bool is_constant = references_in(given).empty();
    if (!is_constant && (holds_constant(given) || references_in(given).size() > 1))
      fail("an operand is a list of tensors");
    operands[i] = is_constant ? keras_constant(given, "its constant") : a.inputs.at(next++).tensor;
    if (is_constant && has_fraction_type(given)) type = {};
    // With one event in a batch, there is no other for it to meet.
    if (a.batch == 1) continue;
    if (is_constant) same_for_all_events(operands[i], a.x());
    if (!is_constant && operands[i].rank() != a.x().rank())
      fail("its operands differ in rank, so broadcasting mixes events; use keepdims or expand_dims");
  }
  return {operands, type};
}

OperatorKind binary_operator(Operation operation) {
  return {2, {}, [=](const Application& a) {
            const auto [operands, type] = broadcast_operands(a);
            if (operation != Operation::Max && operation != Operation::Min) check_arithmetic(type);
            return KerasValue{a.net.combine(operation, operands[0], operands[1]), type};
          }};
}

KerasValue quotient_of(const Application& a) {
  const auto [dividend, divisors] = broadcast_operands(a).first;
  return {a.net.divide(dividend, divisors)};
}

OperatorKind reduction_operator(Pooling pooling) {
  return {1, {"axis", "keepdims"}, [=](const Application& a) {
            KerasDtype type = a.type();
            // Keras 3 widens what it sums.
            if (pooling == Pooling::Sum && a.call.is_keras3 && type.wraps()) {
              type = KerasDtype(type.name().starts_with('u') ? "uint32" : "int32");
            } else if (pooling == Pooling::Sum) {
              check_arithmetic(type);
            } else if (pooling == Pooling::Mean) {
              check_mean(std::exchange(type, {}), a.call.is_keras3);
            }
            const bool keeps_axes = is_set(argument_of(a.call, "keepdims"));
            return KerasValue{a.net.reduce(a.x(), operator_axes(a, a.x().rank()), pooling, keeps_axes), type};
          }};
}

OperatorKind curve_operator(Function function) {
  return {1, {}, [=](const Application& a) {
            return KerasValue{a.net.activate(a.x(), {function}), function == Function::Relu ? a.type() : KerasDtype()};
          }};
}

KerasValue concatenation_of(const Application& a) {
  const std::vector<int> axes = operator_axes(a, a.x().rank());
  if (axes.size() != 1) fail("it takes one axis");
  return {a.net.concatenate(tensors_of(a.inputs), axes.front()), common_type(a.inputs)};
}

KerasValue transposition_of(const Application& a) {
  std::vector<int> order = whole_numbers_of(a.call, "perm");
  for (int& axis : order) axis = a.x().axis(axis);
  if (order.empty() || order.front() != 0) fail("{}", kMovesBatchAxis);
  return {transposed(a.x(), order), a.type()};
}

/// The first size counts events only if the others hold exactly one.
KerasValue reshaping_of(const Application& a) {
  const Shape given = whole_numbers_of(a.call, "shape");
  Shape shape = given;
  if (!shape.empty()) shape.front() = 1;
  const bool has_open_size = std::ranges::count(shape, -1) > 0;
  if (shape.empty() || (has_open_size ? given.front() != a.batch : element_count(shape) != a.x().size())) {
    fail("shape {} does not keep one event in each place of the batch axis; use a Reshape layer", shape_text(given));
  }
  return {reshaped(a.x(), shape), a.type()};
}

KerasValue expansion_of(const Application& a) {
  Shape shape = a.x().shape;
  const int rank = a.x().rank() + static_cast<int>(whole_numbers_of(a.call, "axis").size());
  for (const int axis : operator_axes(a, rank)) shape.insert(shape.begin() + axis, 1);
  return {reshaped(a.x(), shape), a.type()};
}

KerasValue squeezing_of(const Application& a) {
  Shape shape = a.x().shape;
  const std::vector<int> axes = operator_axes(a, a.x().rank());
  for (auto axis = axes.rbegin(); axis != axes.rend(); ++axis) shape.erase(shape.begin() + *axis);
  return {reshaped(a.x(), shape), a.type()};
}

KerasValue casting_of(const Application& a) {
  const KerasDtype type(argument_of(a.call, "dtype"));
  return {keras_cast(a.net, a.inputs.front(), type), type};
}

const std::map<std::string, OperatorKind>& operator_kinds() {
  static const std::map<std::string, OperatorKind> kinds{{"add", binary_operator(Operation::Add)},
                                                         {"subtract", binary_operator(Operation::Subtract)},
                                                         {"multiply", binary_operator(Operation::Multiply)},
                                                         {"maximum", binary_operator(Operation::Max)},
                                                         {"minimum", binary_operator(Operation::Min)},
                                                         {"truediv", {2, {}, quotient_of}},
                                                         {"sum", reduction_operator(Pooling::Sum)},
                                                         {"mean", reduction_operator(Pooling::Mean)},
                                                         {"max", reduction_operator(Pooling::Max)},
                                                         {"relu", curve_operator(Function::Relu)},
                                                         {"tanh", curve_operator(Function::Tanh)},
                                                         {"sigmoid", curve_operator(Function::Sigmoid)},
                                                         {"exp", curve_operator(Function::Exp)},
                                                         {"concat", {1, {"axis"}, concatenation_of}},
                                                         {"transpose", {1, {"perm"}, transposition_of}},
                                                         {"reshape", {1, {"shape"}, reshaping_of}},
                                                         {"expanddims", {1, {"axis"}, expansion_of}},
                                                         {"squeeze", {1, {"axis"}, squeezing_of}},
                                                         {"cast", {1, {"dtype"}, casting_of}}};
  return kinds;
}

/// tf.math.reduce_sum and keras.ops.Sum are both "sum".
std::string plain_operator_name(std::string name) {
  name.erase(0, name.rfind('.') + 1);
  if (name.starts_with("reduce_")) name.erase(0, name.find('_') + 1);
  std::erase(name, '_');
  name = lower_case(name);
  return name == "truedivide" || name == "divide" ? "truediv" : name == "concatenate" ? "concat" : name;
}

/// In HDF5, Keras 3 does not say that its Add is the operator and not the layer, but only layers can be trainable.
/// keras.activations.relu leaves a ReLU that is the layer in all else.
bool is_keras3_operator(const json& entry) {
  if (entry.contains("module"))
    return is_from_keras(entry) && entry.at("module").get<std::string>().find(".ops") != std::string::npos;
  return !entry.at("config").contains("trainable") && entry.at("class_name") != "ReLU" &&
         operator_kinds().contains(plain_operator_name(entry.at("class_name")));
}

/// Fails for an argument that the operator knows, but whose value is not supported whatever the inputs.
void check_argument(const KerasOperator& call, const std::string& key) {
  const json value = argument_of(call, key);
  if (!references_in(value).empty()) fail("its '{}' is computed, and must be a constant", key);
  if (key == "dtype") {
    static_cast<void>(KerasDtype(value));
  } else if (key == "perm") {
    if (value.empty() || value.front() > 0) fail("{}", kMovesBatchAxis);
  } else if (key == "axis" && value.is_null()) {
    fail("with no axis it takes in the batch axis too; name the axes");
  } else if (key == "axis" && std::ranges::count(whole_numbers_of(call, key), 0) > 0) {
    fail("{}", call.name == "expanddims" || call.name == "squeeze" ? kMovesBatchAxis : kMixesEvents);
  }
}

}  // namespace

std::optional<KerasOperator> KerasOperator::of(const json& entry, const KerasCall& call, bool is_keras3) {
  KerasOperator made{"", "", call.positional, call.named, is_keras3};
  if (entry.at("class_name") == "TFOpLambda") {
    made.spelling = entry.at("config").at("function").get<std::string>();
    if (made.arguments.contains("y")) made.operands.push_back(made.arguments.at("y"));
    made.arguments.erase("y");
  } else if (is_keras3 && is_keras3_operator(entry)) {
    made.spelling = entry.at("class_name").get<std::string>();
    made.arguments.update(entry.at("config"));
    for (const auto& [own, common] : {std::pair{"axes", "perm"}, std::pair{"newshape", "shape"}}) {
      if (made.arguments.contains(own)) made.arguments[common] = json(made.arguments.at(own));
      made.arguments.erase(own);
    }
  } else {
    return std::nullopt;
  }
  made.name = plain_operator_name(made.spelling);
  made.arguments.erase("name");
  return made;
}

std::vector<std::string> KerasOperator::obstacles() const {
  if (!operator_kinds().contains(name)) return {fmt::format("the operator {} is not supported", valid_text(spelling))};
  const OperatorKind& kind = operator_kinds().at(name);
  if (operands.size() != kind.operands)
    return {fmt::format("it has {} operands, and takes {}", operands.size(), kind.operands)};
  std::vector<std::string> causes;
  if (kind.operands == 1 && holds_constant(operands[0]))
    causes.emplace_back("a constant among its inputs is not supported");
  if (name == "truediv" && !references_in(operands[1]).empty())
    causes.emplace_back("it divides by a value that is not a constant");
  for (const auto& item : arguments.items()) {
    if (std::ranges::count(kind.arguments, item.key()) == 0 && !item.value().is_null() && item.value() != false)
      causes.push_back(fmt::format("its argument {} is not supported", datasets::quoted_excerpt(item.key())));
  }
  for (const std::string& key : kind.arguments) {
    try {
      check_argument(*this, key);
    } catch (const Error& error) {
      causes.emplace_back(error.what());
    }
  }
  return causes;
}

KerasValue KerasOperator::apply(NetBuilder& net, const std::vector<KerasValue>& inputs, int batch) const {
  return operator_kinds().at(name).convert({net, *this, inputs, batch});
}

}  // namespace headrace::network
