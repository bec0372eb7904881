#include "network/saved_network.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <nlohmann/json.hpp>

#include "kernels/common.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using Json = nlohmann::ordered_json;

constexpr int kNetworkVersion = 1;
constexpr const char* kGraphPath = "network/network.json";
/// Each dense layer's weights and then its biases, as little-endian float32.
constexpr const char* kWeightsPath = "network/weights.bin";
static_assert(std::endian::native == std::endian::little);

// In the order of the enumerations.
constexpr std::array kKindNames{"input", "dense", "activation", "flatten", "concatenate"};
constexpr std::array kFunctionNames{"linear", "relu", "leaky_relu", "tanh", "sigmoid", "softmax"};

template <class Enum, std::size_t N>
Enum enum_named(const std::array<const char*, N>& names, const std::string& name) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) fail("'{}' is unknown", name);
  return static_cast<Enum>(found - names.begin());
}

std::vector<float> take_floats(std::string_view& bytes, std::size_t count) {
  if (count > bytes.size() / sizeof(float)) fail("{} is too short", kWeightsPath);
  std::vector<float> values(count);
  if (count > 0) std::memcpy(values.data(), bytes.data(), count * sizeof(float));
  bytes.remove_prefix(count * sizeof(float));
  return values;
}

void restore_layer(Network& network, const Json& layer, std::string_view& bytes) {
  const std::string name = layer.at("name");
  const Json& inputs = layer.at("inputs");
  const Activation activation{enum_named<Function>(kFunctionNames, layer.at("activation")), layer.at("slope")};
  switch (enum_named<Kind>(kKindNames, layer.at("kind"))) {
    case Kind::Input: network.input(name, layer.at("rows"), layer.at("columns")); break;
    case Kind::Dense: {
      std::vector<float> weights = take_floats(bytes, layer.at("weights"));
      network.dense(name, inputs.at(0), std::move(weights), take_floats(bytes, layer.at("columns")), activation);
      break;
    }
    case Kind::Activation: network.activation(name, inputs.at(0), activation); break;
    case Kind::Flatten: network.flatten(name, inputs.at(0)); break;
    case Kind::Concatenate: network.concatenate(name, inputs.get<std::vector<int>>()); break;
  }
}

Trace restore_trace(const Network& network, const Json& json) {
  const int index = json.at("layer");
  if (index < 0 || index >= network.size()) fail("there is no layer {} to trace", index);
  const Layer& layer = network[index];
  Trace trace{index,
              json.at("kernel"),
              {layer.rows, layer.columns, json.at("row_lanes"), json.at("column_lanes")},
              json.at("exponents").get<std::vector<int>>()};
  const Tiling& tiling = trace.tiling;
  kernels::check_tiling(trace.kernel, tiling);
  if (tiling.row_lanes > layer.rows || tiling.column_lanes > layer.columns ||
      std::ssize(trace.exponents) != layer.columns) {
    fail("the trace of '{}' does not fit it", layer.name);
  }
  return trace;
}

SavedNetwork restore_network(const Json& json, std::string_view bytes) {
  if (json.at("version") != kNetworkVersion) {
    fail("it has version {}, and this Headrace reads version {}", json.at("version").dump(), kNetworkVersion);
  }
  SavedNetwork saved{Network(json.at("name").get<std::string>()), {}};
  for (const Json& layer : json.at("layers")) restore_layer(saved.network, layer, bytes);
  for (const int output : json.at("outputs")) saved.network.output(output);
  for (const Json& trace : json.at("traces")) saved.traces.push_back(restore_trace(saved.network, trace));
  if (!bytes.empty()) fail("{} is too long", kWeightsPath);
  if (saved.network.outputs().empty()) fail("it has no outputs");
  return saved;
}

}  // namespace

FileSet network_files(const Network& network, const std::vector<Trace>& traces) {
  Json json{{"version", kNetworkVersion},
            {"name", network.name()},
            {"layers", Json::array()},
            {"outputs", network.outputs()},
            {"traces", Json::array()}};
  std::string bytes;
  for (const Layer& layer : network.layers()) {
    json["layers"].push_back({{"kind", kKindNames.at(static_cast<int>(layer.kind))},
                              {"name", layer.name},
                              {"inputs", layer.inputs},
                              {"rows", layer.rows},
                              {"columns", layer.columns},
                              {"weights", layer.weights.size()},
                              {"activation", kFunctionNames.at(static_cast<int>(layer.activation.function))},
                              {"slope", layer.activation.slope}});
    for (const std::vector<float>* values : {&layer.weights, &layer.bias}) {
      bytes.append(reinterpret_cast<const char*>(values->data()), values->size() * sizeof(float));
    }
  }
  for (const Trace& trace : traces) {
    json["traces"].push_back({{"layer", trace.layer},
                              {"kernel", trace.kernel},
                              {"row_lanes", trace.tiling.row_lanes},
                              {"column_lanes", trace.tiling.column_lanes},
                              {"exponents", trace.exponents}});
  }
  return {{kGraphPath, json.dump(1) + "\n"}, {kWeightsPath, bytes}};
}

std::optional<SavedNetwork> load_network(const std::filesystem::path& directory) {
  const std::filesystem::path path = directory / kGraphPath;
  if (!std::filesystem::exists(path)) return std::nullopt;
  const std::string text = read_file(path);
  const std::string bytes = read_file(directory / kWeightsPath);
  try {
    return restore_network(Json::parse(text), bytes);
  } catch (const Json::exception& error) {
    fail("{}: damaged: {}", path.string(), error.what());
  } catch (const Error& error) {
    fail("{}: cannot be used: {}", path.string(), error.what());
  }
}

}  // namespace headrace::network
