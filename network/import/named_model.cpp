// Parses --input-shape and --event-axis, and chooses between a file and the built-in tagger.
#include "network/import/named_model.hpp"

#include <algorithm>
#include <charconv>
#include <sstream>

#include "network/import/llp.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// Reads each [NAME=]VALUE. `parse` gives nothing for a bad value.
template <class Value>
std::map<std::string, Value> by_input_name(const std::vector<std::string>& texts, std::string_view flag,
                                           std::string_view form, std::optional<Value> (*parse)(const std::string&)) {
  std::map<std::string, Value> values;
  for (const std::string& text : texts) {
    const std::size_t equals = text.rfind('=');
    const std::optional<Value> value = parse(text.substr(equals + 1));
    if (!value) fail("{} '{}': expected {}", flag, text, form);
    values[equals == std::string::npos ? "" : text.substr(0, equals)] = *value;
  }
  return values;
}

std::optional<std::vector<int>> parse_sizes(const std::string& text) {
  std::vector<int> shape;
  std::istringstream sizes(text + ",");
  char comma = 0;
  for (int size = 0; sizes >> size >> comma && comma == ',' && size > 0;) shape.push_back(size);
  return std::ssize(shape) == std::ranges::count(text, ',') + 1 ? std::optional(shape) : std::nullopt;
}

std::optional<std::optional<int>> parse_axis(const std::string& text) {
  if (text == "none") return std::make_optional(std::optional<int>());
  int axis = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), axis);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return axis;
}

}  // namespace

Model load_model(const NamedModel& model, const std::optional<std::filesystem::path>& calibrate,
                 const ImportOptions& earlier) {
  if (model.name != "llp") {
    if (!std::filesystem::exists(model.name))
      fail("{}: there is no such file, and it is not a built-in architecture; the only one is llp", model.name);
    ImportOptions options{model.weights,
                          by_input_name(model.input_shapes, "--input-shape", "[NAME=]SIZE,SIZE,...", parse_sizes),
                          by_input_name(model.event_axes, "--event-axis", "[NAME=]N or [NAME=]none", parse_axis),
                          model.logits || earlier.logits};
    if (options.input_shapes.empty()) options.input_shapes = earlier.input_shapes;
    if (options.event_axes.empty()) options.event_axes = earlier.event_axes;
    return Model::load(model.name, options);
  }
  if (!model.weights) fail("llp needs --weights FILE, a Keras HDF5 file");
  if (!model.input_shapes.empty()) fail("llp takes its shapes from --calibrate, not from --input-shape");
  if (!model.event_axes.empty()) fail("llp counts events along axis 0, and takes no --event-axis");
  return llp_model(load_llp(*model.weights, calibrate, earlier.input_shapes), model.logits || earlier.logits);
}

}  // namespace headrace::network
