// Adds each fusion's kernel and the paths into it to a Manager.
#include "network/lower/lower.hpp"

#include <algorithm>

#include "headrace/session.hpp"
#include "kernels/nn/scale_columns.hpp"
#include "kernels/routing/route.hpp"
#include "manager/design_data.hpp"
#include "network/lower/fusion_kernel.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

class Lowering {
 public:
  Lowering(const Network& network, const Formats& formats, const Plan& plan)
      : network_(network),
        formats_(formats),
        plan_(plan),
        fusions_(network),
        manager_(network.name()),
        sources_(network.size()) {}

  Lowered run(const Target& target) && {
    for (const int head : fusions_.heads) sources_[head] = add_fusion(head);
    for (std::size_t i = 0; i < fusions_.outputs.size(); ++i) {
      const Output& output = network_.outputs()[i];
      manager_.output(output.name, as_endpoint(routed(fusions_.outputs[i], plan_.outputs, i)), output.shape);
    }
    Design design = manager_.build(target);
    // A manager knows of no conversions. It takes an empty shape for none given, and here that is one number an event.
    if (std::ranges::any_of(network_.outputs(), [](const Output& output) { return output.shape.empty(); }) ||
        std::ranges::any_of(network_.inputs(), [&](int input) { return formats_[input].conversion.has_value(); })) {
      DesignData data = design.data();
      for (Port& port : data.inputs)
        port.conversion =
            formats_[std::ranges::find(network_.layers(), port.name, &Layer::name) - network_.layers().begin()]
                .conversion;
      for (std::size_t i = 0; i < data.outputs.size(); ++i) data.outputs[i].shape = network_.outputs()[i].shape;
      design = seal(std::move(data), EmptyShape::IsOneValue);
    }
    return {std::move(design), std::move(streams_), std::move(choices_)};
  }

 private:
  /// Where a fusion's values come from: a kernel, or the host's input of that layer.
  struct Source {
    int head = 0;
    std::optional<Endpoint> endpoint;
  };

  Type type_of(int layer) const { return formats_[layer].values.type; }

  template <class Params>
  KernelHandle add(const std::string& name, void (*describe)(Kernel&, const Params&), const Params& params) {
    return manager_.add(names_.take(name), [&](Kernel& k) { describe(k, params); });
  }

  void connect_source(const Source& from, const Endpoint& to) {
    if (from.endpoint) {
      manager_.connect(*from.endpoint, to);
    } else {
      manager_.input(network_[from.head].name, to, network_[from.head].shape());
    }
  }

  /// The host cannot be wired to itself.
  Endpoint as_endpoint(const Source& source) {
    if (source.endpoint) return *source.endpoint;
    const Tiling& tiling = plan_.fusions[source.head].out;
    const KernelHandle copy =
        add(network_[source.head].name, kernels::fork, {type_of(source.head), tiling.lanes(), tiling.words(), 1});
    connect_source(source, copy["x"]);
    return copy["y0"];
  }

  Source routed(const Edge& from, const FusionPlan& reader, std::size_t position) {
    Source source = sources_[from.source];
    Tiling have = plan_.fusions[from.source].out;
    for (const Adapter& adapter : reader.paths[position] ? *reader.paths[position] : Path()) {
      KernelHandle kernel;
      if (adapter.way == Adapter::Way::Gather) {
        kernels::GatherParams params = gather_params(from, have, reader.reads[position]);
        params.type = type_of(from.layer);
        kernel = add(network_[from.layer].name, kernels::gather, params);
      } else {
        kernel = add(network_[from.source].name + "_retile", kernels::retile, {type_of(from.layer), have, adapter.to});
      }
      connect_source(source, kernel["x"]);
      source.endpoint = kernel["y"];
      have = adapter.to;
    }
    return source;
  }

  Source watched(int head, int layer, const KernelHandle& kernel) {
    streams_.push_back({layer, kernel.name, plan_.fusions[head].out, formats_[layer].exponents});
    return {head, kernel["y"]};
  }

  Source add_input(int head) {
    const LayerFormats& formats = formats_[head];
    const bool is_unscaled = std::ranges::all_of(formats.exponents, [](int exponent) { return exponent == 0; });
    if (is_unscaled && formats.port == type_of(head)) return {head, std::nullopt};
    // An input that follows a fusion has the shape in which that fusion reads it.
    const std::optional<int> leader = fusions_.of[head].leader;
    const int seen_as = !leader ? head : std::ranges::find(fusions_.of[*leader].edges, head, &Edge::source)->layer;
    const KernelHandle kernel =
        add(network_[head].name + "_scale", kernels::scale_columns,
            {formats.port, plan_.fusions[head].out, formats_[seen_as].exponents, formats.values});
    connect_source({head, std::nullopt}, kernel["x"]);
    return watched(head, seen_as, kernel);
  }

  KernelHandle add_concatenation(int head) {
    const FusionPlan& plan = plan_.fusions[head];
    std::vector<Tiling> parts;
    std::vector<std::string> ports;
    for (const ReadLayout& layout : plan.reads) {
      ports.push_back(fmt::format("x{}", parts.size()));
      parts.push_back(layout.tiling);
    }
    kernels::Merge merge;
    if (plan.join->way == Adapter::Way::Merge) {
      merge = kernels::plan_merge(parts, plan.out.column_lanes);
    } else {
      merge.route = kernels::plan_route(parts, plan.out);
    }
    merged_places_[head] = merge.places;
    return manager_.add(names_.take(network_[head].name),
                        [&](Kernel& k) { kernels::follow_route(k, merge.route, type_of(head), ports); });
  }

  Source add_fusion(int head) {
    const Layer& layer = network_[head];
    if (layer.is_input()) return add_input(head);
    const Fusion& fusion = fusions_.of[head];
    const FusionPlan& plan = plan_.fusions[head];
    std::vector<Source> inputs;
    for (std::size_t i = 0; i < fusion.edges.size(); ++i) inputs.push_back(routed(fusion.edges[i], plan, i));

    const Edge& first = fusion.edges[0];
    KernelChoice choice{plan.folding, plan.loop_cycles, merged_places_[first.source], plan.row_cycles};
    if (plan.row_cycles) {
      choice.row_windows = shared_lanes(first, plan_.fusions[first.source].out, plan.reads[0]);
      choice.row_width = layer.image_width.value();
    }
    const auto describe = [&](Kernel& k) { FusionKernel(network_, formats_, fusion).describe(k, choice); };
    const KernelHandle kernel =
        layer.is_routing() ? add_concatenation(head) : manager_.add(names_.take(layer.name), describe);
    const bool numbers_ports = layer.is_routing() || inputs.size() > 1;
    for (std::size_t i = 0; i < inputs.size(); ++i)
      connect_source(inputs[i], kernel[numbers_ports ? fmt::format("x{}", i) : "x"]);
    if (layer.is_routing()) return {head, kernel["y"]};
    manager_.duplicate(kernel, plan.copies);
    choices_[head] = std::move(choice);
    return watched(head, fusion.last(), kernel);
  }

  const Network& network_;
  const Formats& formats_;
  const Plan& plan_;
  Fusions fusions_;
  Manager manager_;
  UniqueNames names_;
  std::vector<Source> sources_;
  std::vector<LayerStream> streams_;
  std::map<int, KernelChoice> choices_;
  std::map<int, std::vector<int>> merged_places_;
};

}  // namespace

Lowered lower(const Network& network, const Formats& formats, const Plan& plan, const Target& target) {
  return Lowering(network, formats, plan).run(target);
}

LayerValues interpreted(const Network& network, const Formats& formats, const LayerValues& events) {
  const Design design = lower(network, formats, fold_for(network, formats, {}), {}).design;
  Session session(design, {.engine = Engine::Interpreter, .threads = 1});
  for (std::size_t input = 0; input < events.size(); ++input)
    session.attach_input(network[network.inputs()[input]].name, std::span(events[input]));
  session.run();
  LayerValues results;
  for (const Output& output : network.outputs()) {
    const std::vector<double> values = session.output(output.name);
    results.emplace_back(values.begin(), values.end());
  }
  return results;
}

}  // namespace headrace::network
