// The table of Keras's and TensorFlow's operators, each with its converter.
#include "network/import/keras_operators.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <utility>

#include "datasets/names.hpp"
#include "network/import/keras_layer.hpp"
#include "network/import/keras_masks.hpp"
#include "network/import/keras_slice.hpp"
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

constexpr std::size_t kAnyOperands = 0;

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

/// All operands, and the type in which they are combined.
std::pair<std::vector<Tensor>, KerasDtype> broadcast_operands(const Application& a, std::size_t first_typed = 0) {
  KerasDtype type = first_typed < a.inputs.size()
                        ? common_type({a.inputs.begin() + static_cast<std::ptrdiff_t>(first_typed), a.inputs.end()})
                        : KerasDtype();
  std::vector<Tensor> operands(a.call.operands.size());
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
  const std::vector<Tensor> operands = broadcast_operands(a).first;
  return {a.net.divide(operands[0], operands[1])};
}

KerasValue power_of(const Application& a) {
  const auto [operands, type] = broadcast_operands(a);
  if (type.is_whole() || operands[1].constant("its exponent").size() != 1)
    fail("only one power of floats is supported");
  return {a.net.power(operands[0], operands[1].numbers[0])};
}

OperatorKind fixed_power(double exponent) {
  return {1, {}, [=](const Application& a) {
            check_arithmetic(a.type());
            if (exponent < 0 && a.type().is_whole()) fail("it divides whole numbers; cast them to float32 first");
            return KerasValue{a.net.power(a.x(), exponent), exponent == 2 ? a.type() : KerasDtype()};
          }};
}

OperatorKind sign_operator(bool is_absolute) {
  return {1, {}, [=](const Application& a) {
            check_arithmetic(a.type());
            return KerasValue{is_absolute ? a.net.absolute(a.x()) : a.net.scale(a.x(), -1), a.type()};
          }};
}

KerasValue boolean(Tensor x) { return {std::move(x), KerasDtype("bool")}; }

OperatorKind comparison_operator(Comparison comparison, bool swaps_operands = false) {
  return {2, {}, [=](const Application& a) {
            const std::vector<Tensor> x = broadcast_operands(a, a.inputs.size()).first;
            return boolean(a.net.compare(comparison, x[swaps_operands ? 1 : 0], x[swaps_operands ? 0 : 1]));
          }};
}

OperatorKind logical_operator(Operation operation) {
  return {
      2, {}, [=](const Application& a) {
        broadcast_operands(a, a.inputs.size());
        if (a.inputs.size() != 2) fail("a constant among its inputs is not supported");
        return boolean(a.net.combine(operation, as_condition(a.net, a.inputs[0]), as_condition(a.net, a.inputs[1])));
      }};
}

KerasValue negation_of(const Application& a) {
  return boolean(a.net.scale(as_condition(a.net, a.inputs.front()), -1, 1));
}

KerasValue choice_of(const Application& a) {
  if (references_in(a.call.operands[0]).empty()) fail("a constant condition is not supported");
  const auto [operands, type] = broadcast_operands(a, 1);
  return {a.net.select(as_condition(a.net, a.inputs.front()), operands[1], operands[2]), type};
}

/// The least or the greatest, of the values or of whether they are true.
OperatorKind extreme_operator(bool is_least, bool is_logical) {
  return {1, {"axis", "keepdims"}, [=](const Application& a) {
            const Tensor x = is_logical ? as_condition(a.net, a.inputs.front()) : a.x();
            const std::vector<int> axes = operator_axes(a, x.rank());
            const bool keeps_axes = is_set(argument_of(a.call, "keepdims"));
            return KerasValue{
                is_least ? a.net.least(x, axes, keeps_axes) : a.net.reduce(x, axes, Pooling::Max, keeps_axes),
                is_logical ? KerasDtype("bool") : a.type()};
          }};
}

OperatorKind filling_operator(double value) {
  return {1, {"dtype"}, [=](const Application& a) {
            const json type = argument_of(a.call, "dtype");
            const Tensor zeros{a.x().shape, a.x().layer, std::vector<int>(a.x().size(), kZeroValue)};
            return KerasValue{a.net.scale(zeros, 1, value), type.is_null() ? a.type() : KerasDtype(type)};
          }};
}

/// The operands of a product, of which one may be a constant.
std::vector<Tensor> factors_of(const Application& a) {
  check_arithmetic(common_type(a.inputs));
  std::vector<Tensor> factors;
  auto input = a.inputs.begin();
  for (const json& given : a.call.operands) {
    if (references_in(given).size() > 1) fail("an operand is a list of tensors");
    factors.push_back(references_in(given).empty() ? keras_constant(given, "its constant") : (input++)->tensor);
  }
  return factors;
}

KerasValue matrix_product_of(const Application& a) {
  const std::vector<Tensor> factors = factors_of(a);
  const auto term = [&](const char* flag, const std::string& axes) {
    return "..." + (is_set(argument_of(a.call, flag)) ? std::string(axes.rbegin(), axes.rend()) : axes);
  };
  return {keras_einsum(a.net, term("transpose_a", "ij") + "," + term("transpose_b", "jk") + "->...ik", factors)};
}

KerasValue einsum_of(const Application& a) {
  return {keras_einsum(a.net, argument_of(a.call, "subscripts"), factors_of(a))};
}

KerasValue slice_of(const Application& a) { return {keras_slice(a.x(), argument_of(a.call, "key")), a.type()}; }

KerasValue softmax_of(const Application& a) {
  return {keras_softmax(a.net, a.x(),
                        !argument_of(a.call, "axis").is_null() ? whole_numbers_of(a.call, "axis") : std::vector{-1})};
}

KerasValue broadcasting_of(const Application& a) {
  json sizes = argument_of(a.call, "shape");
  sizes.at(0) = 1;
  const Tensor shape = keras_constant(sizes, "'shape'");
  if (shape.size() != a.x().rank()) fail("{}", kMovesBatchAxis);
  Shape wanted;
  for (const double size : shape.numbers) wanted.push_back(as_size(size, "a size", 1));
  return {broadcast(a.x(), wanted), a.type()};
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
  static const std::map<std::string, OperatorKind> kinds{
      {"add", binary_operator(Operation::Add)},
      {"subtract", binary_operator(Operation::Subtract)},
      {"multiply", binary_operator(Operation::Multiply)},
      {"maximum", binary_operator(Operation::Max)},
      {"minimum", binary_operator(Operation::Min)},
      {"truediv", {2, {}, quotient_of}},
      {"sum", reduction_operator(Pooling::Sum)},
      {"mean", reduction_operator(Pooling::Mean)},
      {"max", extreme_operator(false, false)},
      {"min", extreme_operator(true, false)},
      {"any", extreme_operator(false, true)},
      {"all", extreme_operator(true, true)},
      {"pow", {2, {}, power_of}},
      {"square", fixed_power(2)},
      {"sqrt", fixed_power(0.5)},
      {"rsqrt", fixed_power(-0.5)},
      {"reciprocal", fixed_power(-1)},
      {"negative", sign_operator(false)},
      {"abs", sign_operator(true)},
      {"log", curve_operator(Function::Log)},
      {"greater", comparison_operator(Comparison::Greater)},
      {"less", comparison_operator(Comparison::Greater, true)},
      {"greaterequal", comparison_operator(Comparison::AtLeast)},
      {"lessequal", comparison_operator(Comparison::AtLeast, true)},
      {"equal", comparison_operator(Comparison::Equal)},
      {"notequal", comparison_operator(Comparison::NotEqual)},
      {"logicaland", logical_operator(Operation::Min)},
      {"logicalor", logical_operator(Operation::Max)},
      {"logicalnot", {1, {}, negation_of}},
      {"where", {3, {}, choice_of}},
      {"zeroslike", filling_operator(0)},
      {"oneslike", filling_operator(1)},
      {"matmul", {2, {"transpose_a", "transpose_b"}, matrix_product_of}},
      {"einsum", {kAnyOperands, {"subscripts"}, einsum_of}},
      {"softmax", {1, {"axis"}, softmax_of}},
      {"getitem", {1, {"key"}, slice_of}},
      {"broadcastto", {1, {"shape"}, broadcasting_of}},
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
  static const std::map<std::string, std::string> others{
      {"truedivide", "truediv"}, {"divide", "truediv"}, {"concatenate", "concat"},
      {"power", "pow"},          {"absolute", "abs"},   {"eq", "equal"},
      {"ne", "notequal"},        {"amax", "max"},       {"amin", "min"}};
  return others.contains(name) ? others.at(name) : name;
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
  } else if (key == "axis" && value.is_null() && call.name != "softmax") {
    fail("with no axis it takes in the batch axis too; name the axes");
  } else if (key == "axis" && !value.is_null() && std::ranges::count(whole_numbers_of(call, key), 0) > 0) {
    fail("{}", call.name == "expanddims" || call.name == "squeeze" ? kMovesBatchAxis : kMixesEvents);
  }
}

}  // namespace

std::optional<KerasOperator> KerasOperator::of(const json& entry, const KerasCall& call, bool is_keras3) {
  KerasOperator made{"", "", call.positional, call.named, is_keras3};
  if (entry.at("class_name") == "TFOpLambda" || entry.at("class_name") == "SlicingOpLambda") {
    made.spelling = entry.at("config").at("function").get<std::string>();
    // Later operands come by name, and in this order among the call's inputs.
    for (const char* key : {"b", "other", "x", "y"}) {
      if (made.arguments.contains(key)) made.operands.push_back(made.arguments.at(key));
      made.arguments.erase(key);
    }
    if (made.arguments.contains("slice_spec")) made.arguments["key"] = json(made.arguments.at("slice_spec"));
    made.arguments.erase("slice_spec");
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
  if (made.name == "getitem" && made.operands.size() == 2) {
    made.arguments["key"] = made.operands[1];
    made.operands.erase(1);
  }
  return made;
}

std::vector<std::string> KerasOperator::obstacles() const {
  if (!operator_kinds().contains(name)) return {fmt::format("the operator {} is not supported", valid_text(spelling))};
  const OperatorKind& kind = operator_kinds().at(name);
  if (operands.size() != kind.operands && kind.operands != kAnyOperands)
    return {fmt::format("it has {} operands, and takes {}", operands.size(), kind.operands)};
  std::vector<std::string> causes;
  if (kind.operands == 1 && holds_constant(operands[0]))
    causes.emplace_back("a constant among its inputs is not supported");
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
