// Compares two networks layer by layer, by the records that they would be saved as.
#include "network/reload/same_layers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <tuple>

#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace::network {
namespace {

std::string layer_outline(const Layer& layer) {
  // A gather that was saved no longer knows that it makes windows.
  const std::string details = layer.role == Role::Gather ? "" : layer.kind->details();
  return fmt::format("{} of {} x {}{}", layer.kind->name(), layer.rows, layer.columns,
                     details.empty() ? "" : " (" + details + ")");
}

LayerRecord settings_of(const Layer& layer) {
  LayerRecord record = record_of(layer);
  record.weights = record.bias = record.divisors = {};
  return record;
}

/// Empty if there is none.
std::string layer_difference(const Layer& built, const Layer& now) {
  if (layer_outline(built) != layer_outline(now)) {
    return fmt::format("the design has {} here, and the model has {}, in '{}'", layer_outline(built),
                       layer_outline(now), now.name);
  }
  if (built.inputs != now.inputs) return fmt::format("the model's '{}' reads other layers", now.name);
  if (built.activation.function != now.activation.function) {
    return fmt::format("its activation is {} in the design, and {} in the model",
                       function_name(built.activation.function), function_name(now.activation.function));
  }
  if (built.activation != now.activation)
    return "its activation's slope or bounds differ, and are part of the hardware";
  if (settings_of(built) != settings_of(now)) return "its settings differ, and are part of the hardware";
  return "";
}

/// Ports of one shape could be swapped with no other sign of it than their names.
std::optional<Misfit> swapped_port(std::string_view sort, const std::vector<std::string>& built,
                                   const std::vector<std::string>& now) {
  for (std::size_t i = 0; i < built.size(); ++i) {
    if (built[i] != now[i] && (std::ranges::count(built, now[i]) > 0 || std::ranges::count(now, built[i]) > 0))
      return Misfit{built[i], fmt::format("the model has {} '{}' in its place", sort, now[i])};
  }
  for (std::size_t i = 0; i < built.size(); ++i) {
    if (built[i] != now[i])
      warn("the model's {} '{}' is taken for the design's '{}'", sort, comment_text(now[i]), comment_text(built[i]));
  }
  return std::nullopt;
}

std::vector<std::string> input_names(const Network& network) {
  std::vector<std::string> names;
  for (const int input : network.inputs()) names.push_back(network[input].name);
  return names;
}

std::vector<std::string> output_names(const Network& network) {
  std::vector<std::string> names;
  for (const Output& output : network.outputs()) names.push_back(output.name);
  return names;
}

}  // namespace

std::optional<Misfit> first_difference(const Network& built, const Network& retrained) {
  for (int index = 0; index < built.size(); ++index) {
    if (index == retrained.size()) return Misfit{built[index].name, "the model ends before this layer"};
    const std::string difference = layer_difference(built[index], retrained[index]);
    if (!difference.empty()) return Misfit{built[index].name, difference};
  }
  if (retrained.size() > built.size()) {
    const Layer& extra = retrained[built.size()];
    return Misfit{extra.name, fmt::format("the design ends before the model's {}", layer_outline(extra))};
  }
  const auto place = [](const Output& output) { return std::tie(output.layer, output.shape); };
  const auto [ours, theirs] = std::ranges::mismatch(built.outputs(), retrained.outputs(), {}, place, place);
  if (ours != built.outputs().end()) return Misfit{ours->name, "the model has no such output in this place"};
  if (theirs != retrained.outputs().end()) return Misfit{theirs->name, "the design has no such output"};
  if (std::optional<Misfit> swapped = swapped_port("input", input_names(built), input_names(retrained))) return swapped;
  return swapped_port("output", output_names(built), output_names(retrained));
}

Network with_kinds(const Network& built, const std::function<KindPointer(int)>& kind_of) {
  Network made(built.name());
  for (int index = 0; index < built.size(); ++index) made.add(built[index].name, built[index].inputs, kind_of(index));
  for (const Output& output : built.outputs()) made.output(output);
  return made;
}

}  // namespace headrace::network
