// Reads the model that the options name.
#include <algorithm>
#include <charconv>
#include <sstream>

#include "host/cli/model.hpp"
#include "network/import/llp.hpp"
#include "support/warn.hpp"

namespace headrace::cli {
namespace {

std::map<std::string, network::Shape> parse_input_shapes(const std::vector<std::string>& texts) {
  std::map<std::string, network::Shape> shapes;
  for (const std::string& text : texts) {
    const std::size_t sizes_start = text.rfind('=') + 1;
    network::Shape& shape = shapes[text.substr(0, std::max<std::size_t>(sizes_start, 1) - 1)];
    std::istringstream sizes(text.substr(sizes_start) + ",");
    char comma = 0;
    for (int size = 0; sizes >> size >> comma && comma == ',' && size > 0;) shape.push_back(size);
    if (shape.empty() || std::ssize(shape) != std::count(text.begin() + sizes_start, text.end(), ',') + 1)
      fail("--input-shape '{}': expected [NAME=]SIZE,SIZE,...", text);
  }
  return shapes;
}

std::map<std::string, std::optional<int>> parse_event_axes(const std::vector<std::string>& texts) {
  std::map<std::string, std::optional<int>> axes;
  for (const std::string& text : texts) {
    const std::size_t start = text.rfind('=') + 1;
    std::optional<int>& axis = axes[text.substr(0, std::max<std::size_t>(start, 1) - 1)];
    if (text.substr(start) == "none") continue;
    const auto [end, error] = std::from_chars(text.data() + start, text.data() + text.size(), axis.emplace());
    if (error != std::errc() || end != text.data() + text.size())
      fail("--event-axis '{}': expected [NAME=]N or [NAME=]none", text);
  }
  return axes;
}

}  // namespace

network::Imported load_architecture(const ModelOptions& options) {
  if (options.name != "llp") {
    if (!std::filesystem::exists(options.name))
      fail("{}: there is no such file, and it is not a built-in architecture; the only one is llp", options.name);
    network::Imported imported = network::import_model(
        options.name,
        {options.weights, parse_input_shapes(options.input_shapes), parse_event_axes(options.event_axes)});
    for (const std::string& warning : imported.warnings) warn("{}", warning);
    return imported;
  }
  if (!options.weights) fail("llp needs --weights FILE, a Keras HDF5 file");
  if (!options.input_shapes.empty()) fail("llp takes its shapes from --calibrate, not from --input-shape");
  if (!options.event_axes.empty()) fail("llp counts events along axis 0, and takes no --event-axis");
  return {network::load_llp(*options.weights, options.calibrate)};
}

}  // namespace headrace::cli
