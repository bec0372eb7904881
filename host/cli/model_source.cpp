// Reads the model that the options name.
#include <algorithm>
#include <sstream>

#include "host/cli/model.hpp"
#include "network/llp.hpp"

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

}  // namespace

network::Imported load_architecture(const ModelOptions& options) {
  if (options.name != "llp") {
    if (!std::filesystem::exists(options.name))
      fail("{}: there is no such file, and it is not a built-in architecture; the only one is llp", options.name);
    return network::import_model(options.name, {options.weights, parse_input_shapes(options.input_shapes)});
  }
  if (!options.weights) fail("llp needs --weights FILE, a Keras HDF5 file");
  if (!options.input_shapes.empty()) fail("llp takes its shapes from --calibrate, not from --input-shape");
  return {network::load_llp(*options.weights, options.calibrate)};
}

}  // namespace headrace::cli
