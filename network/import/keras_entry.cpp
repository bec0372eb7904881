// Reads constants and references to tensors out of the JSON of Keras 2 and Keras 3.
#include "network/import/keras_entry.hpp"

#include <algorithm>

#include "datasets/names.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;

/// Keras 2 gives a constant in a call's first argument as a reference to this layer.
constexpr const char* kKerasConstant = "_CONSTANT_VALUE";

/// A layer, a call and a tensor, and in Keras 2 perhaps the call's named arguments.
bool is_history(const json& value) {
  return value.is_array() && value.size() >= 3 && value[0].is_string() && value[1].is_number_integer();
}

bool is_reference(const json& value) {
  return is_history(value) || value.contains("/config/keras_history"_json_pointer);
}

void collect_references(const json& given, const std::string& key, std::vector<KerasReference>& found) {
  const json& value = unwrapped(given);
  if (is_reference(value)) {
    const json& history = value.is_array() ? value : unwrapped(value.at("config").at("keras_history"));
    found.push_back({history.at(0), history.at(1), history.at(2), key});
  } else if (value.is_array()) {
    for (const json& item : value) collect_references(item, key, found);
  } else if (value.is_object()) {
    for (const auto& item : value.items())
      collect_references(item.value(), key.empty() ? item.key() : key + "_" + item.key(), found);
  }
}

/// Keras 2 repeats a call's named arguments beside each tensor of its first one. This takes them out.
json first_argument(const json& nest, json& named) {
  if (is_history(nest)) {
    if (nest.size() > 3) named = nest[3];
    return nest[0] == kKerasConstant ? nest[2] : json::array({nest[0], nest[1], nest[2]});
  }
  json plain = nest;
  if (plain.is_structured()) {
    for (json& item : plain) item = first_argument(item, named);
  }
  return plain;
}

void collect_numbers(const json& given, std::size_t depth, Tensor& made, const std::string& role) {
  const json& value = unwrapped(given);
  if (value.is_number() && depth == made.shape.size()) return made.numbers.push_back(value.get<double>());
  if (!value.is_array()) fail("{} must be a number, or lists of numbers", role);
  if (depth == made.shape.size() && made.numbers.empty()) made.shape.push_back(static_cast<int>(value.size()));
  for (const json& item : value) collect_numbers(item, depth + 1, made, role);
}

bool is_absent(const json& nest) { return references_in(nest).empty() && !holds_constant(nest); }

}  // namespace

const json& unwrapped(const json& value) {
  if (!value.is_object() || !value.contains("class_name")) return value;
  if (value.contains("items")) return value.at("items");
  const bool is_wrapper = value.at("class_name") == "__tuple__" || value.at("class_name") == "__numpy__" ||
                          value.at("class_name") == "__tensor__";
  return !is_wrapper ? value : value.at("config").is_object() ? value.at("config").at("value") : value.at("config");
}

Tensor keras_constant(const json& given, const std::string& role) {
  Tensor made;
  collect_numbers(given, 0, made, role);
  return constant_tensor(made.shape, made.numbers);
}

bool is_set(const json& flag) { return !flag.is_null() && flag != false && flag != 0; }

bool is_model(const json& entry) { return entry.at("config").is_array() || entry.at("config").contains("layers"); }

bool is_functional(const json& entry) { return entry.at("config").contains("input_layers"); }

/// Keras 2.0 gives a Sequential's layers as its whole configuration.
const json& layers_of(const json& model) {
  return model.at("config").is_array() ? model.at("config") : model.at("config").at("layers");
}

Origin origin_of(const json& entry) {
  const std::string type = entry.at("class_name");
  const json& config = entry.at("config");
  return {entry.contains("name") ? entry.at("name").get<std::string>()
          : config.is_object()   ? config.value("name", type)
                                 : type,
          type.substr(type.rfind('>') + 1)};
}

bool is_from_keras(const json& entry) {
  if (!entry.contains("module") || !entry.at("module").is_string()) return false;
  const std::string module = entry.at("module");
  const std::string package = module.substr(0, module.find('.'));
  return package == "keras" || package == "tf_keras" || package == "keras_core";
}

std::vector<KerasReference> references_in(const json& value) {
  std::vector<KerasReference> found;
  collect_references(value, "", found);
  return found;
}

bool holds_constant(const json& nest) {
  const json& value = unwrapped(nest);
  return !value.is_null() && !is_reference(value) &&
         (!value.is_structured() || std::ranges::any_of(value, holds_constant));
}

KerasCall::KerasCall(const json& node) {
  if (node.contains("args") && !is_history(node.at("args"))) {
    positional = unwrapped(node.at("args"));
    named = node.value("kwargs", json::object());
  } else {
    positional.push_back(first_argument(node, named));
  }
  if (!positional.is_array() || !named.is_object()) fail("the arguments of a layer's call are damaged");
}

std::vector<KerasReference> KerasCall::references() const {
  json all = positional;
  for (const json& argument : named) all.push_back(argument);
  return references_in(all);
}

std::vector<std::string> KerasCall::obstacles(const std::vector<std::string>& arguments) const {
  std::vector<std::string> causes;
  if (!positional.empty() && holds_constant(positional[0]))
    causes.emplace_back("one of its inputs is a constant; apply constants with +, - and *");
  for (std::size_t i = 1; i < positional.size(); ++i) {
    const bool is_known = i <= std::min<std::size_t>(arguments.size(), 2) && !holds_constant(positional[i]);
    if (!is_known && is_set(positional[i]) && !is_absent(positional[i]))
      causes.push_back(fmt::format("argument {} of its call is not supported", i + 1));
  }
  for (const auto& item : named.items()) {
    if (std::ranges::count(arguments, item.key()) > 0 && (item.value().is_boolean() || !holds_constant(item.value())))
      continue;
    const bool is_input = positional.empty() && item.key() != "mask" && item.key() != "initial_state";
    if (!is_set(item.value()) || (is_input ? !holds_constant(item.value()) : is_absent(item.value()))) continue;
    causes.push_back(item.key() == "training" ? "it is called with training=True; save the model without that"
                                              : fmt::format("argument {} of its call is not supported",
                                                            datasets::quoted_excerpt(item.key())));
  }
  return causes;
}

}  // namespace headrace::network
