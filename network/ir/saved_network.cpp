// Writes and reads network/network.json and network/weights.bin, in every version.
#include "network/ir/saved_network.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <nlohmann/json.hpp>

#include "kernels/common.hpp"
#include "support/build_cache.hpp"
#include "support/stored_json.hpp"

namespace headrace::network {
namespace {

using Json = nlohmann::ordered_json;

/// Version 1 knows fewer kinds, calls a reshape "flatten", counts no biases, and gives outputs as layers. Version 2
/// has no checksum, divisors or masks, and does not say which layers are exact. Version 3 has no doubles, and its only
/// recurrence is "lstm".
constexpr int kNetworkVersion = 4;
constexpr const char* kGraphPath = "network/network.json";
/// Each layer's weights and biases as float32, its sources as int32, its divisors as float32 and its doubles, all
/// little-endian.
constexpr const char* kWeightsPath = "network/weights.bin";
static_assert(std::endian::native == std::endian::little);

// These names follow the order of their enumerations.
constexpr std::array kFunctionNames{"linear",  "relu", "leaky_relu", "tanh",         "sigmoid",
                                    "softmax", "elu",  "softplus",   "softsign",     "exp",
                                    "log",     "erf",  "clip",       "hard_sigmoid", "sqrt"};
constexpr std::array kOperationNames{"add", "subtract", "multiply", "max", "min", "mask", "divide"};
constexpr std::array kLevelRoundingNames{"truncate",  "toward_zero", "half_up",  "half_to_zero",
                                         "half_down", "half_away",   "half_even"};

template <class Enum, std::size_t N>
Enum enum_named(const std::array<const char*, N>& names, const std::string& name) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) fail("'{}' is unknown", name);
  return static_cast<Enum>(found - names.begin());
}

template <class T>
std::vector<T> take_values(std::string_view& bytes, std::size_t count) {
  if (count > bytes.size() / sizeof(T)) fail("{} is too short", kWeightsPath);
  std::vector<T> values(count);
  if (count > 0) std::memcpy(values.data(), bytes.data(), count * sizeof(T));
  bytes.remove_prefix(count * sizeof(T));
  return values;
}

template <class T>
void append_values(std::string& bytes, const std::vector<T>& values) {
  if (!values.empty()) bytes.append(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T));
}

Json activation_json(const Activation& activation) {
  return {{"activation", function_name(activation.function)},
          {"slope", activation.slope},
          {"offset", activation.offset},
          {"low", activation.low},
          {"high", activation.high}};
}

Activation restore_activation(const Json& json) {
  return {enum_named<Function>(kFunctionNames, json.at("activation")), json.at("slope"), json.value("offset", 0.0),
          json.value("low", 0.0), json.value("high", 0.0)};
}

Json layer_json(const Layer& layer, std::string& bytes) {
  const LayerRecord record = record_of(layer);
  append_values(bytes, record.weights);
  append_values(bytes, record.bias);
  append_values(bytes, record.sources);
  append_values(bytes, record.divisors);
  append_values(bytes, record.doubles);
  Json json{{"kind", record.kind},
            {"name", layer.name},
            {"inputs", layer.inputs},
            {"rows", record.rows},
            {"columns", record.columns},
            {"weights", record.weights.size()},
            {"biases", record.bias.size()},
            {"sources", record.sources.size()},
            {"divisors", record.divisors.size()},
            {"groups", record.groups},
            {"operation", operation_name(record.operation)},
            {"host_shape", record.host_shape}};
  if (!record.doubles.empty()) json["doubles"] = record.doubles.size();
  json.update(activation_json(record.activation));
  for (const Activation& gate : record.gates) json["gates"].push_back(activation_json(gate));
  for (const auto& [name, number] : record.numbers) json["numbers"][name] = number;
  if (!record.levels) return json;
  json["levels"] = {{"low", record.levels->low},
                    {"high", record.levels->high},
                    {"rounding", kLevelRoundingNames.at(static_cast<int>(record.levels->rounding))},
                    {"goes_outward", record.levels->goes_outward}};
  return json;
}

LayerRecord restore_record(const Json& json, std::string_view& bytes) {
  const std::string kind = json.at("kind");
  LayerRecord record{kind == "flatten" ? "gather"
                     : kind == "lstm"  ? "recurrence"
                                       : kind,
                     json.at("rows"), json.at("columns")};
  record.weights = take_values<float>(bytes, json.at("weights"));
  record.bias = take_values<float>(bytes, json.value("biases", record.kind == "dense" ? record.columns : 0));
  record.sources = take_values<int>(bytes, json.value("sources", 0));
  record.divisors = take_values<float>(bytes, json.value("divisors", 0));
  record.doubles = take_values<double>(bytes, json.value("doubles", 0));
  record.activation = restore_activation(json);
  record.groups = json.value("groups", 1);
  record.operation = enum_named<Operation>(kOperationNames, json.value("operation", "add"));
  record.host_shape = json.value("host_shape", Shape());
  record.numbers = json.value("numbers", record.numbers);
  for (const Json& gate : json.value("gates", Json::array())) record.gates.push_back(restore_activation(gate));
  if (!json.contains("levels")) return record;
  const Json& levels = json.at("levels");
  record.levels = {levels.at("low"), levels.at("high"),
                   enum_named<Rounding>(kLevelRoundingNames, levels.at("rounding")), levels.at("goes_outward")};
  return record;
}

void restore_layer(Network& network, const Json& json, std::string_view& bytes) {
  const LayerRecord record = restore_record(json, bytes);
  const Layer& layer =
      network[network.add(json.at("name"), json.at("inputs").get<std::vector<int>>(), read_kind(record))];
  // A field that the kind did not read would be dropped in silence.
  if (record_of(layer) != record)
    fail("layer '{}': its size or its numbers do not suit its kind and inputs", layer.name);
}

LayerStream restore_stream(const Network& network, const Json& json) {
  const int index = json.at("layer");
  if (index < 0 || index >= network.size()) fail("there is no layer {} to trace", index);
  const Layer& layer = network[index];
  LayerStream stream{index,
                     json.at("kernel"),
                     {layer.rows, layer.columns, json.at("row_lanes"), json.at("column_lanes")},
                     json.at("exponents").get<std::vector<int>>()};
  const kernels::Tiling& tiling = stream.tiling;
  kernels::check_tiling(stream.kernel, tiling);
  if (tiling.row_lanes > layer.rows || tiling.column_lanes > layer.columns ||
      std::ssize(stream.exponents) != layer.columns) {
    fail("the trace of '{}' does not fit it", layer.name);
  }
  return stream;
}

SavedNetwork restore_network(const Json& json, std::string_view bytes) {
  if (const Json& version = json.at("version");
      !version.is_number_integer() || version < 1 || version > kNetworkVersion) {
    fail("it has version {}, and this Headrace reads up to version {}", json.at("version").dump(), kNetworkVersion);
  }
  const std::string checksum = content_hash(bytes);
  SavedNetwork saved{Network(json.at("name").get<std::string>()), {}, json.value("is_exact", std::vector<bool>())};
  for (const Json& layer : json.at("layers")) restore_layer(saved.network, layer, bytes);
  for (const Json& output : json.at("outputs")) {
    if (output.is_number()) {
      saved.network.output(output.get<int>());
    } else {
      saved.network.output({output.at("layer"), output.at("name"), output.at("shape").get<Shape>()});
    }
  }
  for (const Json& stream : json.at("traces")) saved.streams.push_back(restore_stream(saved.network, stream));
  if (!saved.is_exact.empty() && std::ssize(saved.is_exact) != saved.network.size())
    fail("is_exact needs an entry for each layer");
  if (!bytes.empty()) fail("{} is too long", kWeightsPath);
  if (json.at("version") >= 3 && json.at("weights_xxh128") != checksum)
    fail("{} is damaged, or belongs to another network", kWeightsPath);
  if (saved.network.outputs().empty()) fail("it has no outputs");
  return saved;
}

}  // namespace

double LayerRecord::number(const std::string& name) const {
  const auto found = numbers.find(name);
  if (found == numbers.end()) fail("a layer of kind {} needs the number '{}'", kind, name);
  return found->second;
}

void store_types(const kernels::ValueTypes& types, std::vector<int>& numbers) {
  for (const std::optional<Type>& type : types)
    numbers.insert(numbers.end(),
                   {type && type->is_signed() ? 1 : 0, type ? type->width() : 0, type ? type->integer_bits() : 0});
}

kernels::ValueTypes stored_types(const std::vector<int>& numbers) {
  kernels::ValueTypes types;
  for (std::size_t at = 0; at + kNumbersOfType <= numbers.size(); at += kNumbersOfType) {
    const int width = numbers[at + 1];
    std::optional<Type>& type = types.emplace_back();
    if (width != 0)
      type = numbers[at] != 0 ? Type::fixed(width, numbers[at + 2]) : Type::ufixed(width, numbers[at + 2]);
  }
  return types;
}

LayerRecord record_of(const Layer& layer) {
  LayerRecord record{std::string(layer.kind->name()), layer.rows, layer.columns};
  layer.kind->write(record);
  return record;
}

std::string_view function_name(Function function) { return kFunctionNames.at(static_cast<int>(function)); }
std::string_view operation_name(Operation operation) { return kOperationNames.at(static_cast<int>(operation)); }

std::vector<std::string> network_file_names() { return {kGraphPath, kWeightsPath}; }

FileSet network_files(const Network& network, const std::vector<LayerStream>& streams,
                      const std::vector<bool>& is_exact) {
  Json json{{"version", kNetworkVersion},
            {"name", network.name()},
            {"layers", Json::array()},
            {"outputs", Json::array()},
            {"traces", Json::array()}};
  std::string bytes;
  for (const Layer& layer : network.layers()) json["layers"].push_back(layer_json(layer, bytes));
  for (const Output& output : network.outputs()) {
    json["outputs"].push_back({{"layer", output.layer}, {"name", output.name}, {"shape", output.shape}});
  }
  for (const LayerStream& stream : streams) {
    json["traces"].push_back({{"layer", stream.layer},
                              {"kernel", stream.kernel},
                              {"row_lanes", stream.tiling.row_lanes},
                              {"column_lanes", stream.tiling.column_lanes},
                              {"exponents", stream.exponents}});
  }
  if (!is_exact.empty()) json["is_exact"] = is_exact;
  json["weights_xxh128"] = content_hash(bytes);
  return {{kGraphPath, json.dump(1) + "\n"}, {kWeightsPath, bytes}};
}

std::optional<SavedNetwork> load_network(const std::filesystem::path& directory) {
  return read_stored_json<Json>(directory / kGraphPath, [&](const Json& json) {
    return restore_network(json, read_file(directory / kWeightsPath));
  });
}

}  // namespace headrace::network
