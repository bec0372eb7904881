// Writes a design's graphs as JSON and its values as binary, and checks both as Design::load() reads them back.
#include "manager/store.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <cstring>
#include <nlohmann/json.hpp>

#include "lang/passes.hpp"
#include "manager/off_chip.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::string_view kFormat = "headrace-design";
/// Version 1 has no "fixed_latency". Version 2 has no lengths at run time, wide ports, second write ports or fma.
/// Version 3 has no off-chip memory, and does not mark scalars and scalar outputs. In version 4 no input has a
/// conversion of its own.
constexpr int kFormatVersion = 5;
constexpr std::array<std::string_view, 3> kLengthNames{"fixed", "scalar", "packet"};
constexpr std::array<std::string_view, 5> kPaceNames{"unknown", "every_tick", "first_tick", "last_tick",
                                                     "some_ticks_and_last"};
constexpr std::array<std::string_view, 3> kMemoryKindNames{"rom", "host", "ram"};

std::string checksum(std::string_view bytes) { return fmt::format("{:016x}", XXH64(bytes.data(), bytes.size(), 0)); }

std::size_t bytes_for(Type type) { return (type.width() + 7) / 8; }

/// A source line as text. It has only the file's name, so that the bytes do not depend on where the program was
/// compiled.
std::string line_json(const SourceLine& where) {
  return SourceLine{std::filesystem::path(where.file).filename().string(), where.line}.text();
}

class DesignWriter {
 public:
  FileSet write(const DesignData& design, std::optional<std::uint64_t> hash) {
    Json json{{"format", kFormat},
              {"version", kFormatVersion},
              {"name", design.name},
              {"clock_mhz", design.timing.clock_mhz},
              {"fixed_latency", design.fixed_latency},
              {"device", Json::parse(device_json(design.timing.device))},
              {"inputs", Json::array()},
              {"outputs", Json::array()}};
    for (const Port& port : design.inputs) json["inputs"].push_back(host_port(port, design.input_channels));
    for (std::size_t i = 0; i < design.outputs.size(); ++i) {
      json["outputs"].push_back(host_port(design.outputs[i], design.output_channels[i]));
    }
    for (const Link& link : design.links) {
      json["links"].push_back({{"from", {link.from.kernel, link.from.port}},
                               {"to", {link.to.kernel, link.to.port}},
                               {"fifo_depth", link.fifo_depth.value_or(0)},
                               {"where", line_json(link.where)}});
    }
    for (const KernelData& data : design.kernels) json["kernels"].push_back(kernel(data));
    if (!design.arrays.empty()) json["off_chip"] = off_chip(design);
    if (hash) json["hardware_hash"] = *hash;
    json["weights_xxh64"] = checksum(weights_);
    return {{"design.json", json.dump(1, ' ', false, Json::error_handler_t::replace) + "\n"},
            {"weights.bin", weights_}};
  }

 private:
  static Json host_port(const Port& port, int channels) {
    Json json{{"name", port.name}, {"type", port.type.name()}, {"shape", port.shape}, {"channels", channels}};
    if (!port.conversion) return json;
    json["rounding"] = kRoundingNames.at(static_cast<int>(port.conversion->rounding));
    json["overflow"] = kOverflowNames.at(static_cast<int>(port.conversion->overflow));
    return json;
  }

  static Json off_chip(const DesignData& design) {
    Json json{{"bus_bits", design.memory_bus_bits}};
    for (const OffChipArray& array : design.arrays)
      json["arrays"].push_back({{"name", array.name}, {"type", array.type.name()}, {"size", array.size}});
    for (const OffChipStream& stream : design.off_chip_streams) {
      json["streams"].push_back(
          {{"array", stream.array}, {"writes", stream.writes}, {"data", stream.data}, {"commands", stream.commands}});
      if (stream.follows) json["streams"].back()["follows"] = *stream.follows;
      if (stream.once) json["streams"].back()["once"] = true;
    }
    return json;
  }

  static Json ports(const std::vector<KernelPort>& list) {
    Json json = Json::array();
    for (const KernelPort& port : list) {
      json.push_back({{"name", port.name}, {"type", port.type.name()}, {"where", line_json(port.where)}});
      if (port.pace != Pace::Unknown) json.back()["pace"] = kPaceNames[static_cast<std::size_t>(port.pace)];
      if (port.wide_type) json.back()["wide_type"] = port.wide_type->name();
      if (port.is_scalar) json.back()["is_scalar"] = true;
    }
    return json;
  }

  /// Appends values to weights.bin, and returns their offset and count.
  template <class Value>
  Json values(const std::vector<Value>& list, Type type) {
    Json place = {weights_.size(), list.size()};
    for (const Value value : list) {
      const auto wide = static_cast<Bits>(value);
      for (std::size_t byte = 0; byte < bytes_for(type); ++byte) weights_ += static_cast<char>(wide >> (8 * byte));
    }
    return place;
  }

  Json node(const Node& n) {
    Json json{{"op", info(n.op).name}, {"type", n.type.name()}, {"where", line_json(n.where)}};
    if (!n.operands.empty()) json["operands"] = n.operands;
    if (n.size != 0) json["size"] = n.size;
    if (n.index != 0) json["index"] = n.index;
    if (n.stride != 1) json["stride"] = n.stride;
    if (n.lag != 0) json["lag"] = n.lag;
    if (n.op == Op::Reduce) json["reducer"] = info(n.reducer).name;
    if (n.op == Op::Cast) json["rounding"] = kRoundingNames[static_cast<std::size_t>(n.rounding)];
    if (n.op == Op::Cast) json["overflow"] = kOverflowNames[static_cast<std::size_t>(n.overflow)];
    if (!n.picks.empty()) json["picks"] = values(n.picks, Type::integer(32));
    if (!n.values.empty()) json["values"] = values(n.values, n.type);
    if (!n.label.empty()) json["label"] = n.label;
    return json;
  }

  Json kernel(const KernelData& data) {
    const Graph& graph = data.graph;
    Json json{{"name", data.name},
              {"where", line_json(data.where)},
              {"copies", data.copies},
              {"ticks", graph.ticks},
              {"keeps_state", graph.keeps_state},
              {"inputs", ports(graph.inputs)},
              {"outputs", ports(graph.outputs)},
              {"prints", graph.prints},
              {"memories", Json::array()},
              {"nodes", Json::array()}};
    if (!graph.has_fixed_length()) json["length"] = kLengthNames[static_cast<std::size_t>(graph.length)];
    if (graph.length == EventLength::Packet) json["packet_input"] = graph.packet_input;
    for (const MemoryInfo& memory : graph.memories) {
      json["memories"].push_back({{"kind", kMemoryKindNames[static_cast<std::size_t>(memory.kind)]},
                                  {"name", memory.name},
                                  {"type", memory.type.name()},
                                  {"depth", memory.depth},
                                  {"contents", values(memory.contents, memory.type)},
                                  {"where", line_json(memory.where)}});
      if (memory.kind == MemoryKind::Host) json["memories"].back()["is_scalar"] = memory.is_scalar;
    }
    for (const Node& n : graph.nodes) json["nodes"].push_back(node(n));
    return json;
  }

  std::string weights_;
};

class DesignReader {
 public:
  explicit DesignReader(std::string weights) : weights_(std::move(weights)) {}

  DesignData read(const Json& json) const {
    if (json.at("weights_xxh64") != checksum(weights_)) fail("weights.bin is damaged, or belongs to another design");
    DesignData design;
    design.name = json.at("name");
    design.fixed_latency = json.value("fixed_latency", false);
    design.timing = make_timing(parse_device(json.at("device").dump()), json.at("clock_mhz"));
    for (const Json& entry : json.at("kernels")) design.kernels.push_back(kernel(entry));
    for (const Json& port : json.at("inputs")) {
      design.inputs.push_back({port.at("name"), {}, port.at("shape")});
      if (port.contains("rounding")) {
        design.inputs.back().conversion = {named<Rounding>(kRoundingNames, port.at("rounding")),
                                           named<Overflow>(kOverflowNames, port.at("overflow"))};
      }
      design.input_channels = channels(port);
    }
    for (const Json& port : json.at("outputs")) {
      design.outputs.push_back({port.at("name"), {}, port.at("shape")});
      design.output_channels.push_back(channels(port));
    }
    for (const Json& entry : json.at("links")) {
      const Link link{end(design, entry.at("from"), false), end(design, entry.at("to"), true),
                      given_fifo_depth(entry.at("fifo_depth")), line(entry)};
      if (link.from.is_host() && link.to.is_host()) fail("a link has no kernel");
      design.links.push_back(link);
    }
    if (json.contains("off_chip")) read_off_chip(json["off_chip"], design);
    if (json.contains("hardware_hash")) design.stored_hash = json["hardware_hash"].get<std::uint64_t>();
    return design;
  }

 private:
  static void read_off_chip(const Json& json, DesignData& design) {
    const auto index = [](const Json& given, const auto& items) {
      if (given.get<std::size_t>() >= items.size()) fail("an off-chip stream names something that is missing");
      return given.get<int>();
    };
    design.memory_bus_bits = json.at("bus_bits");
    for (const Json& array : json.at("arrays"))
      check_array(design.arrays.emplace_back(OffChipArray{array.at("name"), type(array), array.at("size")}));
    for (const Json& entry : json.at("streams")) {
      OffChipStream stream{index(entry.at("array"), design.arrays), entry.at("writes")};
      stream.data = index(entry.at("data"), stream.writes ? design.outputs : design.inputs);
      stream.commands = index(entry.at("commands"), design.outputs);
      if (entry.contains("follows")) stream.follows = index(entry["follows"], design.off_chip_streams);
      stream.once = entry.value("once", false);
      const bool is_shared = design.stream_at(stream.data, !stream.writes) != nullptr ||
                             design.stream_at(stream.commands, false) != nullptr;
      if (is_shared || (stream.follows && (!stream.writes || design.off_chip_streams[*stream.follows].writes)))
        fail("the off-chip streams do not fit together");
      design.off_chip_streams.push_back(stream);
    }
    for (int port = 1; port < std::ssize(design.inputs); ++port) {
      if (design.stream_at(port - 1, true) != nullptr && design.stream_at(port, true) == nullptr)
        fail("an input of the host comes after an off-chip stream");
    }
  }

  static int channels(const Json& port) {
    const int count = port.at("channels");
    if (count < 1 || count > kMostCopies) fail("a port cannot have {} channels", count);
    return count;
  }

  static Type type(const Json& json) { return Type::parse(json.at("type").get<std::string>()); }

  static SourceLine line(const Json& json) {
    const std::string text = json.at("where");
    const std::size_t colon = text.rfind(':');
    return {text.substr(0, colon), static_cast<int>(std::strtol(text.c_str() + colon + 1, nullptr, 10))};
  }

  template <class Enum, class Names>
  static Enum named(const Names& names, const std::string& name) {
    const auto found = std::find(names.begin(), names.end(), name);
    if (found == names.end()) fail("'{}' is not known to this version of Headrace", name);
    return static_cast<Enum>(found - names.begin());
  }

  static Op op(const std::string& name) {
    std::array<std::string_view, kOps.size()> names;
    std::transform(kOps.begin(), kOps.end(), names.begin(), [](const OpInfo& entry) { return entry.name; });
    return named<Op>(names, name);
  }

  static End end(const DesignData& design, const Json& json, bool is_sink) {
    const End found{json.at(0), json.at(1)};
    std::size_t ports = (is_sink ? design.outputs : design.inputs).size();
    if (!found.is_host()) {
      if (static_cast<std::size_t>(found.kernel) >= design.kernels.size()) fail("a link names a missing kernel");
      const Graph& graph = design.kernels[found.kernel].graph;
      ports = (is_sink ? graph.inputs : graph.outputs).size();
    }
    if (static_cast<std::size_t>(found.port) >= ports) fail("a link names a missing port");
    return found;
  }

  template <class Value>
  std::vector<Value> values(const Json& place, Type element) const {
    const std::size_t offset = place.at(0);
    const std::size_t count = place.at(1);
    const std::size_t size = bytes_for(element);
    if (offset > weights_.size() || count > (weights_.size() - offset) / size) fail("values lie outside weights.bin");
    std::vector<Value> list(count);
    for (std::size_t i = 0; i < count; ++i) {
      soft::Magnitude pattern = 0;
      for (std::size_t byte = size; byte-- > 0;)
        pattern = pattern << 8 | static_cast<unsigned char>(weights_[offset + i * size + byte]);
      list[i] = static_cast<Value>(soft::from_pattern(pattern, format_of(element)));
    }
    return list;
  }

  Node node(const Json& json) const {
    Node n{.op = op(json.at("op")),
           .type = type(json),
           .operands = json.value("operands", std::vector<int>()),
           .size = json.value("size", 0),
           .index = json.value("index", 0),
           .stride = json.value("stride", 1),
           .lag = json.value("lag", 0),
           .reducer = op(json.value("reducer", "Add")),
           .rounding = named<Rounding>(kRoundingNames, json.value("rounding", "TRN")),
           .overflow = named<Overflow>(kOverflowNames, json.value("overflow", "WRAP")),
           .label = json.value("label", ""),
           .where = line(json)};
    if (json.contains("picks")) n.picks = values<int>(json["picks"], Type::integer(32));
    if (json.contains("values")) n.values = values<Bits>(json["values"], n.type);
    return n;
  }

  static KernelPort port(const Json& json) {
    KernelPort made{json.at("name"), type(json), line(json), named<Pace>(kPaceNames, json.value("pace", "unknown"))};
    if (json.contains("wide_type")) made.wide_type = Type::parse(json["wide_type"].get<std::string>());
    made.is_scalar = json.value("is_scalar", false);
    return made;
  }

  KernelData kernel(const Json& json) const {
    Graph graph;
    graph.ticks = json.at("ticks");
    graph.keeps_state = json.at("keeps_state");
    graph.prints = json.at("prints");
    graph.length = named<EventLength>(kLengthNames, json.value("length", "fixed"));
    graph.packet_input = json.value("packet_input", 0);
    for (const Json& entry : json.at("inputs")) graph.inputs.push_back(port(entry));
    for (const Json& entry : json.at("outputs")) graph.outputs.push_back(port(entry));
    for (const Json& memory : json.at("memories")) {
      graph.memories.push_back({named<MemoryKind>(kMemoryKindNames, memory.at("kind")), type(memory),
                                memory.at("depth"), values<std::int64_t>(memory.at("contents"), type(memory)),
                                memory.at("name"), line(memory)});
      MemoryInfo& made = graph.memories.back();
      made.is_scalar = made.kind == MemoryKind::Host && made.depth == 1 && memory.value("is_scalar", true);
    }
    for (const Json& entry : json.at("nodes")) graph.add(node(entry));
    verify(graph);
    const int copies = json.at("copies");
    if (copies < 1 || copies > kMostCopies) fail("a kernel cannot have {} copies", copies);
    return {json.at("name"), std::move(graph), copies, line(json)};
  }

  std::string weights_;
};

std::uint64_t hash_without_settings(const DesignData& design) {
  DesignData bare = design;
  for (Link& link : bare.links) link.where = {};
  for (KernelData& kernel : bare.kernels) {
    kernel.where = {};
    for (Node& node : kernel.graph.nodes) node.where = {};
    for (KernelPort& port : kernel.graph.inputs) port.where = {};
    for (KernelPort& port : kernel.graph.outputs) port.where = {};
    for (MemoryInfo& memory : kernel.graph.memories) {
      memory.where = {};
      if (memory.kind == MemoryKind::Host) memory.contents.clear();
    }
  }
  const std::string text = DesignWriter().write(bare, std::nullopt).at("design.json");
  return XXH64(text.data(), text.size(), 0);
}

Json parse_design_json(const std::string& text) {
  return Json::parse(text, [](int depth, Json::parse_event_t /*event*/, Json& /*value*/) {
    if (depth > 16) fail("nested too deeply to be a design");
    return true;
  });
}

bool is_design_json(const Json& json) {
  return json.is_object() && json.contains("format") && json["format"] == kFormat;
}

}  // namespace

FileSet design_files(const DesignData& design) {
  // Only a design that the host sets has its files made again, by a reload.
  return DesignWriter().write(design, design.parameters.empty() ? std::nullopt : std::optional(hardware_hash(design)));
}

std::uint64_t hardware_hash(const DesignData& design) {
  DesignData::LazyPlan& lazy = *design.lazy_plan;
  std::call_once(lazy.is_hashed,
                 [&] { lazy.hash = design.stored_hash ? *design.stored_hash : hash_without_settings(design); });
  return lazy.hash;
}

bool holds_design(const std::filesystem::path& directory) {
  try {
    return is_design_json(parse_design_json(read_file(directory / "design.json")));
  } catch (const std::exception&) {
    return false;
  }
}

/// What the directory's description of its hardware says, if it has one that can be read.
static std::optional<std::int64_t> stored_latency(const std::filesystem::path& directory) {
  const std::filesystem::path path = directory / "rtl" / "interface.json";
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return std::nullopt;
  const Json json = Json::parse(read_file(path), nullptr, /*allow_exceptions=*/false);
  const bool has_latency = json.contains("latency_cycles") && json["latency_cycles"].is_number_unsigned();
  return has_latency ? std::optional(json["latency_cycles"].get<std::int64_t>()) : std::nullopt;
}

Design Design::load(const std::filesystem::path& directory) {
  const std::filesystem::path path = directory / "design.json";
  std::error_code ignored;
  if (!std::filesystem::exists(path, ignored))
    fail("{}: not a design directory: it has no design.json", directory.string());
  const std::string text = read_file(path);
  try {
    const Json json = parse_design_json(text);
    if (!is_design_json(json)) fail("not a Headrace design");
    if (const Json& version = json.at("version");
        !version.is_number_integer() || version < 1 || version > kFormatVersion) {
      fail("format version {} is not one that this Headrace reads (up to {}); upgrade it", json["version"].dump(),
           kFormatVersion);
    }
    DesignData design = DesignReader(read_file(directory / "weights.bin")).read(json);
    design.directory = std::filesystem::absolute(directory);
    design.stored_latency = stored_latency(directory);
    return seal(std::move(design), EmptyShape::IsOneValue);
  } catch (const Json::exception& error) {
    fail("{}: damaged: {}", path.string(), error.what());
  } catch (const Error& error) {
    fail("{}: {}", path.string(), error.what());
  }
}

}  // namespace headrace
