// Runs what `headrace overlay` has built: each dense layer on the overlay, and the layers between them on the host.
#include "engines/overlay/offload.hpp"
#include "engines/overlay/stored_overlay.hpp"
#include "engines/program.hpp"
#include "network/ir/subnetwork.hpp"
#include "network/lower/lower.hpp"
#include "support/fail.hpp"

namespace headrace::engines {
namespace {

/// The host's fusions are short, so they are interpreted sooner than compiled.
const SessionOptions kOnHost{.engine = Engine::Interpreter};

std::vector<double> through(const network::Edge& edge, const PortValues& by_head) {
  const std::vector<double>& source = by_head[edge.source];
  if (edge.map.empty()) return source;
  std::vector<double> values(edge.map.size());
  std::ranges::transform(edge.map, values.begin(), [&](int at) { return at == kernels::kZeroValue ? 0 : source[at]; });
  return values;
}

class OverlayRunner {
 public:
  OverlayRunner(const Design& design, std::shared_ptr<const network::Network> network, overlay::StoredOverlay stored,
                const SessionOptions& options)
      : design_(design),
        network_(std::move(network)),
        stored_(std::move(stored)),
        fusions_(*network_),
        session_(design, overlay::with_assumed_memory(options, stored_.overlay)) {
    for (const int head : fusions_.heads)
      steps_.push_back(overlay::runs_on_overlay((*network_)[head]) ? overlay_step(head) : host_step(head));
  }

  ProgramRun run(const PortValues& inputs) {
    PortValues by_head(network_->size());
    for (std::size_t i = 0; i < inputs.size(); ++i) by_head[network_->inputs()[i]] = inputs[i];
    report_ = {};
    for (std::size_t i = 0; i < steps_.size(); ++i) by_head[fusions_.heads[i]] = steps_[i](by_head);
    ProgramRun made{{}, report_};
    for (const network::Edge& edge : fusions_.outputs) made.outputs.push_back(through(edge, by_head));
    return made;
  }

 private:
  /// From the values of the fusions so far, by their heads, to those of one more.
  using Step = std::function<std::vector<double>(const PortValues&)>;

  Step host_step(int head) const {
    const network::Fusion& fusion = fusions_.of[head];
    std::map<int, int> head_of{{head, head}};
    std::vector<int> given;
    for (const network::Edge& edge : fusion.edges)
      head_of[given.emplace_back(fusions_.of[edge.source].last())] = edge.source;
    const network::Subnetwork part =
        cut(*network_, stored_.formats, given, {{fusion.last(), "result", (*network_)[fusion.last()].shape()}});
    const Design design = lower(part.network, part.formats, fold_for(part.network, part.formats, {}), {}).design;
    std::vector<int> heads;
    for (const Port& port : design.inputs()) {
      const auto is_port = [&](int layer) { return (*network_)[layer].name == port.name; };
      heads.push_back(head_of.at(*std::ranges::find_if(part.sources, is_port)));
    }
    return [heads, runner = design_runner(design, kOnHost)](const PortValues& by_head) {
      PortValues inputs;
      for (const int source : heads) inputs.push_back(by_head[source]);
      return runner(inputs, 1).outputs[0];
    };
  }

  Step overlay_step(int head) {
    const auto offload = std::make_shared<const overlay::Offload>(*network_, stored_.formats, fusions_.of[head]);
    const auto mapping = stored_.mappings.find(head);
    const overlay::MappedLayer layer{stored_.overlay, offload->workload(),
                                     mapping == stored_.mappings.end() ? overlay::Mapping{0} : mapping->second};
    if (!layer.fits())
      fail("{}: layer '{}' has no mapping that fits", design_.data().directory.string(), (*network_)[head].name);
    const auto finishing = std::make_shared<Session>(offload->finishing_design(layer.gives_whole_sums()), kOnHost);
    return [=, this](const PortValues& by_head) {
      const overlay::Integers x = offload->activations(through(fusions_.of[head].edges[0], by_head));
      const RunReport run =
          run_raw(session_, layer_run(design_, layer, {x, offload->weights(), offload->biases(), offload->shift()}));
      if (run.cycles) report_.latency_cycles = report_.latency_cycles.value_or(0) + *run.cycles;
      finishing->queue_bits("x", layer_results(layer, stored_words(session_, layer)));
      finishing->run();
      return finishing->output("y");
    };
  }

  Design design_;
  std::shared_ptr<const network::Network> network_;
  overlay::StoredOverlay stored_;
  network::Fusions fusions_;
  Session session_;
  std::vector<Step> steps_;
  RunReport report_;
};

std::string mappings_text(const overlay::StoredOverlay& stored) {
  std::string text;
  for (const auto& [layer, map] : stored.mappings) {
    text +=
        fmt::format("layer %{}: over filters x pixels x taps, {} x {} x {} rows and {} x {} x {} tiles\n", layer,
                    map.filter_rows, map.pixel_rows, map.tap_rows, map.filter_tiles, map.pixel_tiles, map.tap_tiles);
  }
  return text;
}

}  // namespace

std::optional<Program> load_overlay_program(const Design& design, const NetworkLoader& load_network) {
  const std::filesystem::path& directory = design.data().directory;
  std::optional<overlay::StoredOverlay> stored = overlay::load_overlay(directory);
  if (!stored) return std::nullopt;
  const std::shared_ptr<const network::Network> network = load_network();
  network::Formats& formats = stored->formats;
  if (std::ssize(formats) != network->size() || !overlay::is_overlay(design, stored->overlay))
    fail("{}: its design, network and program do not belong together", directory.string());
  for (int layer = 0; layer < network->size(); ++layer) formats[layer].exponents.resize((*network)[layer].columns);

  Program program{.file = overlay::kOverlayPath};
  program.text = [stored = *stored] { return mappings_text(stored); };
  for (const int layer : network->inputs())
    program.inputs.push_back({(*network)[layer].name, formats[layer].port, (*network)[layer].shape()});
  for (const network::Output& output : network->outputs())
    program.outputs.push_back({output.name, formats[output.layer].values.type, output.shape});
  program.start = [=, stored = *stored](const SessionOptions& options) -> ProgramRunner {
    return [runner = std::make_shared<OverlayRunner>(design, network, stored, options)](
               const PortValues& inputs, std::size_t) { return runner->run(inputs); };
  };
  return program;
}

}  // namespace headrace::engines
