// Gives each stage a namespace, and lists the links, processes and host ports from which a runtime::Network is made.
#include "emulator/export/network_source.hpp"

#include <algorithm>

#include "emulator/blocks/block_source.hpp"
#include "emulator/expression.hpp"
#include "emulator/kernel_shape.hpp"
#include "emulator/runtime/slices.hpp"
#include "emulator/ticks/tick_source.hpp"
#include "manager/off_chip.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

constexpr std::int64_t kWidestTile = 16;
constexpr std::int64_t kWidestSlice = kWidestTile * runtime::kSliceTiles;
/// What a writer gives in a round: enough to hide the cost of one, and little enough for the cache.
constexpr std::int64_t kRoundBytes = 32 << 10;
constexpr std::int64_t kFewestRoundWords = 64;
/// Tiles take about this many values at once, so that they can sort events by their padding.
constexpr std::int64_t kBatchValues = 64 << 10;

/// A double holds such a value with a bit to spare.
constexpr int kWidestScaledPort = 52;

constexpr std::string_view kTilesEntryText = R"(
constexpr Traits kTraits{{sizeof(Workspace), {}, false, false}};
constexpr std::size_t kPortValues[] = {{{}}};

void release(Workspace&) {{}}

Status emulate_design(const Call& call, const Services& services, const I64* const* parameters, Workspace& workspace) {{
  workspace.may_not_fit = false;
  const Status status = with_integers_as_doubles(call, kPortValues, {}, {}, [&](const Call& part) {{ return emulate(part, parameters, workspace); }});
  if (services.inputs_fit != nullptr) *services.inputs_fit = !workspace.may_not_fit;
  return status;
}}
)";

constexpr std::string_view kNetworkEntryText = R"(
const LinkShape kLinks[] = {{{0}}};
const HostLink kHostLinks[] = {{{2}}};

__attribute__((cold)) Network* make_network() {{
  Process* const kernels[] = {{{1}}};
  return new Network({{std::begin(kLinks), std::end(kLinks)}}, {{std::begin(kernels), std::end(kernels)}},
                     {{std::begin(kHostLinks), std::end(kHostLinks)}});
}}

/// It must start as zeros.
struct Workspace {{
  Networks* networks;
}};

constexpr Traits kTraits{{sizeof(Workspace), {3}, {4}, true}};

void release(Workspace& workspace) {{ delete std::exchange(workspace.networks, nullptr); }}

Status emulate_design(const Call& call, const Services& services, const I64* const* parameters, Workspace& workspace) {{
  if (workspace.networks == nullptr) workspace.networks = new Networks;
  return workspace.networks->run(call, services, parameters, make_network, kTraits.splits_events);
}}
)";

constexpr std::string_view kNextLine = ",\n    ";

std::string queue_encoding(Type type) {
  if (carrier_for(type) == Carrier::F32) return "Encoding::Float";
  return carrier_for(type) == Carrier::F64 ? "Encoding::Double"
                                           : fmt::format("integer_encoding<{}>()", stored_name(type));
}

/// The most events that the stage runs together, on any processor.
std::int64_t events_abreast(const Stage& stage) { return stage.tiles.has_gates ? kWidestSlice : kWidestTile; }

std::string tiles_entry(const DesignData& design, const Stage& stage) {
  std::vector<std::string> values;
  for (const std::vector<Port>* ports : {&design.inputs, &design.outputs}) {
    for (const Port& port : *ports) values.push_back(std::to_string(port.values_per_event()));
  }
  return fmt::format(kTilesEntryText, events_abreast(stage), join(values, ", "), design.inputs.size(),
                     design.outputs.size());
}

class NetworkWriter {
 public:
  NetworkWriter(const DesignData& design, const std::vector<Stage>& stages)
      : design_(design), stages_(stages), stage_of_(design.kernels.size()) {
    for (const Link& link : design.links)
      round_words_.push_back(std::max(kRoundBytes / word_bytes(link), kFewestRoundWords));
  }

  std::string write() {
    std::vector<std::string> processes;
    for (int index = 0; index < std::ssize(stages_); ++index) {
      for (const int k : stages_[index].kernels) stage_of_[k] = index;
      processes.push_back(write_stage(stages_[index], fmt::format("stage{}", index)));
    }
    std::vector<std::string> links;
    std::vector<std::string> host_links;
    for (int index = 0; index < std::ssize(design_.links); ++index) {
      const Link& link = design_.links[index];
      links.push_back(fmt::format("{{{}, {}, {}, {}}}", word_bytes(link), design_.type(link).lanes(),
                                  round_words_[index],
                                  link.from.is_host() ? "kNoLink" : std::to_string(stage_of_[link.from.kernel])));
      if (link.from.is_host()) host_links.push_back(host_link(index, design_.inputs[link.from.port], link.from.port));
      if (link.to.is_host()) host_links.push_back(host_link(index, design_.outputs[link.to.port], link.to.port));
    }
    std::int64_t grain = 1;
    for (const Stage& stage : stages_) {
      if (stage.path == Path::Tiles && stage.folds == 1) grain = std::max(grain, events_abreast(stage));
    }
    const bool can_skip = stages_.size() == 1 && stages_[0].blocks && finite_reach(*stages_[0].blocks);
    return text_ + fmt::format(kNetworkEntryText, join(links, kNextLine), join(processes, kNextLine),
                               join(host_links, kNextLine), grain, can_skip);
  }

 private:
  std::int64_t word_bytes(const Link& link) const {
    return std::int64_t{stored_bytes(design_.type(link))} * design_.type(link).lanes();
  }

  /// Returns the C++ that makes its process.
  std::string write_stage(const Stage& stage, const std::string& space) {
    const KernelWiring wiring(design_, stage.kernels[0]);
    std::vector<std::string> names;
    for (const int k : stage.kernels) names.push_back(comment_text(design_.kernels[k].name));
    const auto add = [&](const std::string& code) {
      text_ += fmt::format("\n// {1}.\nnamespace {0} {{\n{2}}}  // namespace {0}\n", space, join(names, ", "), code);
    };
    switch (stage.path) {
      case Path::Blocks: add(block_source(wiring, stage.blocks.value(), stages_.size() == 1)); break;
      case Path::Ticks: add(tick_source(wiring, wiring.graph)); break;
      case Path::Tiles: add(stage.tiles.text); return tile_process(stage, space);
      case Path::Shuffle: {
        const Tracer tracer = tracer_of(wiring.graph).value();
        add(tick_source(wiring, tracer.graph));
        return shuffle_process(wiring, tracer, space);
      }
    }
    return fmt::format("new {}::Kernel", space);
  }

  /// Also makes each link's rounds hold `events` of the process's own.
  std::string batch_ports(const std::vector<int>& links, int folds, std::int64_t events) {
    std::vector<std::string> ports;
    for (const int index : links) {
      const Type type = design_.type(design_.links[index]);
      const int words = design_.words(design_.links[index]) / folds;
      round_words_[index] = std::max(round_words_[index], events * words);
      ports.push_back(fmt::format("{{{}, {}, {}, {}}}", index, words, type.lanes(), queue_encoding(type)));
    }
    return "{" + join(ports, ", ") + "}";
  }

  std::string tile_process(const Stage& stage, const std::string& space) {
    std::int64_t values = 1;
    for (const std::vector<int>* links : {&stage.inputs, &stage.outputs}) {
      for (const int index : *links)
        values += std::int64_t{design_.words(design_.links[index])} / stage.folds *
                  design_.type(design_.links[index]).lanes();
    }
    const std::int64_t abreast = events_abreast(stage);
    const std::int64_t events = std::max<std::int64_t>(kBatchValues / values / abreast, 2) * abreast;
    const std::string inputs = batch_ports(stage.inputs, stage.folds, events);
    return fmt::format("new TileProcess(kTileProgram<{0}::Workspace, {0}::emulate>, {1}, {2}, {3}, {4})", space, inputs,
                       batch_ports(stage.outputs, stage.folds, events), stage.folds, abreast);
  }

  std::string shuffle_process(const KernelWiring& wiring, const Tracer& tracer, const std::string& space) {
    std::vector<int> outputs;
    for (const std::vector<int>& links : wiring.outputs) outputs.insert(outputs.end(), links.begin(), links.end());
    const std::string_view element = stored_name(tracer.element);
    std::vector<std::string> constants;
    for (const Bits value : tracer.constants)
      constants.push_back(fmt::format("{}({})", element, literal(value, tracer.element, carrier_for(tracer.element))));
    const std::string inputs = batch_ports(wiring.inputs, 1, 1);
    return fmt::format("new ShuffleProcess<{}, {}::Kernel>({}, {}, {}, {{{}}})", element, space, inputs,
                       batch_ports(outputs, 1, 1), design_.links.size(), join(constants, ", "));
  }

  std::string host_link(int index, const Port& port, int number) const {
    const Link& link = design_.links[index];
    const bool is_input = link.from.is_host();
    const bool is_dense =
        !is_input && (design_.port(link.from, true).pace == Pace::EveryTick ||
                      (!port.data_dependent && design_.kernels[link.from.kernel].graph.has_fixed_length() &&
                       design_.words(link) >= design_.kernels[link.from.kernel].graph.ticks / 2));
    const OffChipStream* const stream = design_.stream_at(number, is_input);
    const bool has_elements = stream != nullptr && &design_.data_port(*stream) == &port;
    const Type type = has_elements ? stored_type(port.type.element()) : port.type.element();
    const std::string_view stored = stored_name(type);
    const std::string conversions =
        !type.is_float() && type.width() <= kWidestScaledPort && !port.conversion
            ? fmt::format("FixedConversions<{}>::", stored)
            : fmt::format("OtherConversions<{}, {}>::", number_type(type, carrier_for(type), port.conversion), stored);
    const bool has_own_encoding = type.is_float()
                                      ? type == Type::float32() || type == Type::float64()
                                      : !port.conversion && (type.fraction_bits() == 0 || stored_bytes(type) == 8);
    return fmt::format("{{{}, {}, {}, {}, {}, {}, {{{}, {}, {}, {}}}, {}, {}, {}}}", index, number, port.type.lanes(),
                       port.has_run_time_length ? 0 : words_per_event(port), marks_events(design_, link), is_dense,
                       type.is_float(), type.is_signed(), type.width(), type.fraction_bits(), has_own_encoding,
                       queue_encoding(type),
                       is_input ? conversions + "decode, nullptr" : "nullptr, " + conversions + "encode");
  }

  const DesignData& design_;
  const std::vector<Stage>& stages_;
  std::vector<int> stage_of_;
  std::vector<std::int64_t> round_words_;
  std::string text_;
};

}  // namespace

std::string network_source(const DesignData& design, const std::vector<Stage>& stages) {
  if (is_all_in_tiles(design, stages)) return stages[0].tiles.text + tiles_entry(design, stages[0]);
  return NetworkWriter(design, stages).write();
}

}  // namespace headrace
