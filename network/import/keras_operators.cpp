// What a functional model does to its tensors outside any layer: x + y, tf.concat(...), keras.ops.mean(...).
#include "network/import/keras_operators.hpp"

#include <algorithm>
#include <cctype>
#include <set>

#include "network/import/keras_layer.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;

/// Keras 2's and Keras 3's spellings of one call. Arguments that are never asked for are an error.
class OperatorCall {
 public:
  OperatorCall(const json& layer, const json& node, const std::vector<Tensor>& inputs) : inputs_(inputs) {
    if (node.is_object()) {
      positional_ = node.at("args");
      named_ = layer.at("config");
      named_.update(node.value("kwargs", json::object()));
      return;
    }
    const json& first = node.at(0).is_array() ? node.at(0) : node;
    positional_ = json::array({first.at(0) == kKerasConstant ? first.at(2) : node});
    named_ = first.size() > 3 ? first.at(3) : json::object();
    if (named_.contains("y")) positional_.push_back(take("y"));
  }

  /// Null if it is not given.
  json take(const std::string& key) {
    const json value = named_.value(key, json());
    named_.erase(key);
    return unwrapped(value);
  }

  std::vector<int> integers(const json& given) const {
    if (given.is_null()) fail("it works along the batch axis, and so mixes events");
    return given.is_array() ? given.get<std::vector<int>>() : std::vector{given.get<int>()};
  }

  std::vector<int> axes(int rank) {
    std::vector<int> found = integers(take("axis"));
    for (int& axis : found) {
      if (axis < 0) axis += rank;
      if (axis <= 0 || axis >= rank) fail("its axis must be one of an event's own");
    }
    return found;
  }

  std::array<Tensor, 2> two_operands() const {
    std::size_t next = 0;
    const auto operand = [&](const json& given) {
      const json& value = given.contains("/config/value"_json_pointer) ? given.at("config").at("value") : given;
      if (value.is_number()) return constant_tensor({}, {value.get<double>()});
      if (value.is_array() && std::ranges::all_of(value, &json::is_number))
        return constant_tensor({static_cast<int>(value.size())}, value.get<std::vector<double>>());
      if (next == inputs_.size()) fail("a constant must be a number or a list of them");
      return inputs_[next++];
    };
    return {operand(positional_.at(0)), operand(positional_.at(1))};
  }

  void check_all_taken(std::size_t positional) const {
    if (positional_.size() > positional) fail("it has more arguments than are understood");
    for (const auto& [key, value] : named_.items()) {
      if (key != "name" && !value.is_null() && value != false)
        fail("its argument '{}' is not supported", valid_text(key));
    }
  }

 private:
  const std::vector<Tensor>& inputs_;
  json positional_;
  json named_;
};

const std::map<std::string, Operation> kBinaryOperators{
    {"add", Operation::Add},          {"subtract", Operation::Subtract}, {"multiply", Operation::Multiply},
    {"truediv", Operation::Multiply}, {"maximum", Operation::Max},       {"minimum", Operation::Min}};
const std::map<std::string, Pooling> kReductions{{"sum", Pooling::Sum}, {"mean", Pooling::Mean}, {"max", Pooling::Max}};
const std::map<std::string, Function> kCurves{
    {"relu", Function::Relu}, {"tanh", Function::Tanh}, {"sigmoid", Function::Sigmoid}, {"exp", Function::Exp}};
const std::set<std::string> kRearrangements{"concat", "reshape", "transpose", "expanddims", "squeeze"};

/// tf.math.reduce_sum and keras.ops.Sum are both "sum".
std::string plain_operator_name(std::string name) {
  name.erase(0, name.rfind('.') + 1);
  if (name.starts_with("reduce_")) name.erase(0, name.find('_') + 1);
  std::erase(name, '_');
  for (char& c : name) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return name == "truedivide" || name == "divide" ? "truediv" : name == "concatenate" ? "concat" : name;
}

Tensor rearranged(NetBuilder& net, const std::string& name, OperatorCall& call, const std::vector<Tensor>& inputs) {
  const Tensor& x = inputs.front();
  const auto either = [&](const char* key, const char* other) {
    const json given = call.take(key);
    return call.integers(given.is_null() ? call.take(other) : given);
  };
  if (name == "concat") return net.concatenate(inputs, call.axes(x.rank()).at(0));
  if (name == "transpose") {
    const std::vector<int> order = either("perm", "axes");
    if (order.at(0) != 0) fail("it moves the batch axis");
    return transposed(x, order);
  }
  if (name == "reshape") return reshaped(x, either("shape", "newshape"));
  Shape shape = x.shape;
  const int axis = call.axes(x.rank() + (name == "squeeze" ? 0 : 1)).at(0);
  name == "squeeze" ? shape.erase(shape.begin() + axis) : shape.insert(shape.begin() + axis, 1);
  return reshaped(x, shape);
}

}  // namespace

std::optional<std::string> keras_operator(const json& layer) {
  if (layer.at("class_name") == "TFOpLambda") return layer.at("config").at("function").get<std::string>();
  if (layer.value("module", json()).dump().find(".ops.") != std::string::npos)
    return layer.at("class_name").get<std::string>();
  return std::nullopt;
}

bool is_known_operator(const std::string& spelling) {
  const std::string name = plain_operator_name(spelling);
  return kBinaryOperators.contains(name) || kReductions.contains(name) || kCurves.contains(name) ||
         kRearrangements.contains(name);
}

Tensor apply_operator(NetBuilder& net, const json& layer, const json& node, const std::vector<Tensor>& inputs) {
  const std::string name = plain_operator_name(keras_operator(layer).value());
  OperatorCall call(layer, node, inputs);
  Tensor result;
  if (kBinaryOperators.contains(name)) {
    auto [a, b] = call.two_operands();
    if (name == "truediv" && !b.is_constant()) fail("it divides by a value that is not a constant");
    for (double& number : b.numbers) number = name == "truediv" ? 1 / number : number;
    result = net.combine(kBinaryOperators.at(name), a, b);
  } else if (kReductions.contains(name)) {
    result = net.reduce(inputs.front(), call.axes(inputs.front().rank()), kReductions.at(name),
                        call.take("keepdims") == true);
  } else if (kCurves.contains(name)) {
    result = net.activate(inputs.front(), {kCurves.at(name)});
  } else {
    result = rearranged(net, name, call, inputs);
  }
  call.check_all_taken(kBinaryOperators.contains(name) ? 2 : 1);
  return result;
}

}  // namespace headrace::network
