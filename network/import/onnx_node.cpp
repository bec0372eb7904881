// Reads an ONNX node's attributes and inputs, and carries the event axis through its converter.
#include "network/import/onnx_node.hpp"

#include <algorithm>
#include <cmath>

#include "support/fail.hpp"

namespace headrace::network {

const OnnxValue& OnnxNode::input(std::size_t index) const {
  if (!has_input(index)) fail("its input {} is missing", index);
  return *inputs[index];
}

std::optional<std::vector<double>> OnnxNode::numbers(const std::string& name, std::optional<std::size_t> index) const {
  if (index && has_input(*index)) return input(*index).constant("its " + name);
  return has(name) ? std::optional(given.attributes.at(name).value.numbers) : std::nullopt;
}

double OnnxNode::number(const std::string& name, double otherwise) const {
  const std::vector<double> found = numbers(name).value_or(std::vector{otherwise});
  if (found.size() != 1) fail("attribute '{}' must be one number", name);
  return found[0];
}

std::string OnnxNode::text(const std::string& name, const std::string& otherwise) const {
  if (has(name) && given.attributes.at(name).texts.size() != 1) fail("attribute '{}' must be one text", name);
  return has(name) ? given.attributes.at(name).texts[0] : otherwise;
}

std::optional<std::vector<int>> OnnxNode::integers(const std::string& name, std::optional<std::size_t> index) const {
  const std::optional<std::vector<double>> found = numbers(name, index);
  if (!found) return std::nullopt;
  std::vector<int> whole;
  for (const double value : *found) {
    if (value != std::floor(value)) fail("its {} must be whole numbers", name);
    whole.push_back(static_cast<int>(std::clamp<double>(value, -kEndless, kEndless)));
  }
  return whole;
}

std::vector<int> OnnxNode::needed_integers(const std::string& name, std::optional<std::size_t> index) const {
  const std::optional<std::vector<int>> found = integers(name, index);
  if (!found) fail("it gives no {}", name);
  return *found;
}

int OnnxNode::integer(const std::string& name, int otherwise) const {
  number(name, otherwise);
  return has(name) ? needed_integers(name)[0] : otherwise;
}

OnnxValues OnnxNode::first_inputs(std::size_t count) const {
  OnnxValues operands{input(0)};
  for (std::size_t i = 1; i < count; ++i) operands.push_back(input(i));
  return operands;
}

OnnxValue OnnxNode::elementwise(OnnxValues operands, const std::function<Tensor(const OnnxValues&)>& compute) const {
  const std::optional<EventAxis> events = batch.align(operands);
  return {compute(operands), events, operands[0].type};
}

OnnxValue OnnxNode::along(const OnnxValue& x, const std::vector<int>& axes,
                          const std::function<Tensor()>& compute) const {
  const std::optional<EventAxis> events = batch.across(x, axes);
  return {compute(), events, x.type};
}

bool ConstantInputs::are_missing(const std::vector<bool>& varying) const {
  const auto split = varying.begin() + static_cast<std::ptrdiff_t>(std::min(first, varying.size()));
  return std::count(split, varying.end(), true) > 0 ||
         (has_either_of_two && varying.size() > 1 && varying[0] && varying[1]);
}

Tensor folded(const Tensor& a, const Tensor& b, ElementType type,
              const std::function<double(double, double)>& formula) {
  return folded(a, b, [&](double left, double right) { return type.holding(formula(left, right)); });
}

}  // namespace headrace::network
