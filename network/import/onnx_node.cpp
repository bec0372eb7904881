#include "network/import/onnx_node.hpp"

#include <algorithm>
#include <cmath>

#include "support/fail.hpp"

namespace headrace::network {

const Tensor& OnnxNode::input(std::size_t index) const {
  if (!has_input(index)) fail("its input {} is missing", index);
  return *inputs[index];
}

std::optional<std::vector<double>> OnnxNode::numbers(const std::string& name, std::optional<std::size_t> index) const {
  if (index && has_input(*index)) return input(*index).constant("its " + name);
  return has(name) ? std::optional(attributes.at(name).value.numbers) : std::nullopt;
}

double OnnxNode::number(const std::string& name, double otherwise) const {
  const std::vector<double> given = numbers(name).value_or(std::vector{otherwise});
  if (given.size() != 1) fail("attribute '{}' must be one number", name);
  return given[0];
}

std::string OnnxNode::text(const std::string& name, const std::string& otherwise) const {
  if (has(name) && attributes.at(name).texts.size() != 1) fail("attribute '{}' must be one text", name);
  return has(name) ? attributes.at(name).texts[0] : otherwise;
}

std::optional<std::vector<int>> OnnxNode::integers(const std::string& name, std::optional<std::size_t> index) const {
  const std::optional<std::vector<double>> given = numbers(name, index);
  if (!given) return std::nullopt;
  std::vector<int> whole;
  for (const double value : *given) {
    if (value != std::floor(value)) fail("its {} must be whole numbers", name);
    whole.push_back(static_cast<int>(std::clamp(value, -0x1p29, 0x1p29)));
  }
  return whole;
}

std::vector<int> OnnxNode::needed_integers(const std::string& name, std::optional<std::size_t> index) const {
  const std::optional<std::vector<int>> given = integers(name, index);
  if (!given) fail("it gives no {}", name);
  return *given;
}

int OnnxNode::integer(const std::string& name, int otherwise) const {
  number(name, otherwise);
  return has(name) ? needed_integers(name)[0] : otherwise;
}

int OnnxNode::inner_axis(const Tensor& x, int axis) const {
  if (!x.is_constant() && batch != 1 && x.axis(axis) == x.batch_axis)
    fail("it works along the batch axis, and so mixes events");
  return x.axis(axis);
}

}  // namespace headrace::network
