#include "network/lower.hpp"

#include <algorithm>

#include "kernels/route.hpp"
#include "kernels/scale_columns.hpp"
#include "manager/design_data.hpp"
#include "network/stage_kernel.hpp"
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
        stages_(network),
        manager_(network.name()),
        sources_(network.size()),
        clipped_(network.size()) {}

  Lowered run(const Target& target) && {
    for (const int head : stages_.heads) sources_[head] = add_stage(head);
    for (std::size_t i = 0; i < stages_.outputs.size(); ++i) {
      const Output& output = network_.outputs()[i];
      manager_.output(output.name, as_endpoint(routed(stages_.outputs[i], plan_.outputs, i)), output.shape);
    }
    Design design = manager_.build(target);
    // A manager takes an empty shape for none given, and here it is that of one number an event.
    if (std::ranges::any_of(network_.outputs(), [](const Output& output) { return output.shape.empty(); })) {
      DesignData data = design.data();
      for (std::size_t i = 0; i < data.outputs.size(); ++i) data.outputs[i].shape = network_.outputs()[i].shape;
      design = seal(std::move(data), EmptyShape::IsOneValue);
    }
    return {std::move(design), std::move(traces_), std::move(clipped_)};
  }

 private:
  /// Where a stage's values come from: a kernel, or the host's input of that layer.
  struct Source {
    int head = 0;
    std::optional<Endpoint> endpoint;
  };

  Type type_of(int layer) const { return formats_[layer].values.type; }

  template <class Params>
  KernelHandle add(const std::string& name, void (*describe)(Kernel&, const Params&), const Params& params) {
    return manager_.add(names_.take(name), [&](Kernel& k) { describe(k, params); });
  }

  void feed(const Source& from, const Endpoint& to) {
    if (from.endpoint) {
      manager_.connect(*from.endpoint, to);
    } else {
      manager_.input(network_[from.head].name, to, network_[from.head].shape());
    }
  }

  /// The host cannot be wired to itself.
  Endpoint as_endpoint(const Source& source) {
    if (source.endpoint) return *source.endpoint;
    const Tiling& tiling = plan_.stages[source.head].out;
    const KernelHandle copy =
        add(network_[source.head].name, kernels::fork, {type_of(source.head), tiling.lanes(), tiling.words(), 1});
    feed(source, copy["x"]);
    return copy["y0"];
  }

  Source routed(const Feed& from, const StagePlan& reader, std::size_t position) {
    Source source = sources_[from.source];
    Tiling have = plan_.stages[from.source].out;
    for (const Hop& hop : reader.paths[position] ? *reader.paths[position] : Path()) {
      KernelHandle kernel;
      if (hop.way == Hop::Way::Gather) {
        kernels::GatherParams params = gather_params(from, have, reader.intakes[position]);
        params.type = type_of(from.layer);
        kernel = add(network_[from.layer].name, kernels::gather, params);
      } else {
        kernel = add(network_[from.source].name + "_retile", kernels::retile, {type_of(from.layer), have, hop.to});
      }
      feed(source, kernel["x"]);
      source.endpoint = kernel["y"];
      have = hop.to;
    }
    return source;
  }

  Source traced(int head, int layer, const KernelHandle& kernel) {
    traces_.push_back({layer, kernel.name, plan_.stages[head].out, formats_[layer].exponents});
    return {head, kernel["y"]};
  }

  Source add_input(int head) {
    const LayerFormats& formats = formats_[head];
    const bool is_unscaled = std::ranges::all_of(formats.exponents, [](int exponent) { return exponent == 0; });
    if (is_unscaled && formats.port == type_of(head)) return {head, std::nullopt};
    // An input that follows a stage has the shape in which that stage reads it.
    const int leader = stages_.of[head].leader;
    const int seen_as = leader < 0 ? head : std::ranges::find(stages_.of[leader].feeds, head, &Feed::source)->layer;
    const KernelHandle kernel =
        add(network_[head].name + "_scale", kernels::scale_columns,
            {formats.port, plan_.stages[head].out, formats_[seen_as].exponents, formats.values});
    feed({head, std::nullopt}, kernel["x"]);
    return traced(head, seen_as, kernel);
  }

  KernelHandle add_concatenation(int head) {
    const StagePlan& plan = plan_.stages[head];
    std::vector<Tiling> parts;
    std::vector<std::string> ports;
    for (const Intake& intake : plan.intakes) {
      ports.push_back(fmt::format("x{}", parts.size()));
      parts.push_back(intake.tiling);
    }
    kernels::Merge merge;
    if (plan.join->way == Hop::Way::Merge) {
      merge = kernels::plan_merge(parts, plan.out.column_lanes);
    } else {
      merge.route = kernels::plan_route(parts, plan.out);
    }
    merged_places_[head] = merge.places;
    return manager_.add(names_.take(network_[head].name),
                        [&](Kernel& k) { kernels::follow_route(k, merge.route, type_of(head), ports); });
  }

  Source add_stage(int head) {
    const Layer& layer = network_[head];
    if (layer.kind == Kind::Input) return add_input(head);
    const Stage& stage = stages_.of[head];
    const StagePlan& plan = plan_.stages[head];
    std::vector<Source> inputs;
    for (std::size_t i = 0; i < stage.feeds.size(); ++i) inputs.push_back(routed(stage.feeds[i], plan, i));

    const StageKernel work(network_, formats_, stage);
    const auto describe = [&](Kernel& k) {
      if (const Feed& feed = stage.feeds[0]; plan.row_cycles > 0) {
        return work.describe_row_units(k, plan.row_cycles, plan.folding.cascade,
                                       shared_lanes(feed, plan_.stages[feed.source].out, plan.intakes[0]));
      }
      work.describe(k, plan.folding, plan.loop_cycles, merged_places_[stage.feeds[0].source]);
    };
    const KernelHandle kernel =
        layer.is_routing() ? add_concatenation(head) : manager_.add(names_.take(layer.name), describe);
    const bool numbers_ports = layer.is_routing() || inputs.size() > 1;
    for (std::size_t i = 0; i < inputs.size(); ++i)
      feed(inputs[i], kernel[numbers_ports ? fmt::format("x{}", i) : "x"]);
    if (layer.is_routing()) return {head, kernel["y"]};
    manager_.duplicate(kernel, plan.copies);
    clipped_[head] = work.clipped_weights();
    return traced(head, stage.last(), kernel);
  }

  const Network& network_;
  const Formats& formats_;
  const Plan& plan_;
  Stages stages_;
  Manager manager_;
  UniqueNames names_;
  std::vector<Source> sources_;
  std::vector<Trace> traces_;
  std::vector<std::size_t> clipped_;
  std::map<int, std::vector<int>> merged_places_;
};

}  // namespace

Lowered lower(const Network& network, const Formats& formats, const Plan& plan, const Target& target) {
  return Lowering(network, formats, plan).run(target);
}

}  // namespace headrace::network
