// `headrace overlay`: compiles a model for an overlay, and tells each layer's predicted efficiency.
#include <cmath>

#include "host/build/directories.hpp"
#include "host/cli/commands.hpp"
#include "host/design_directory.hpp"
#include "host/report/report.hpp"
#include "network/plan/device_budget.hpp"
#include "support/progress.hpp"

namespace headrace::cli {
namespace {

using overlay::OffloadedLayer;
using overlay::Overlay;

/// Each level's trip counts over taps, filters and pixels.
Json mapping_vectors(const overlay::MappedLayer& layer) {
  const overlay::Mapping& map = layer.map;
  return {{"D1", {layer.overlay.cascade, 1, 1}},
          {"D2", {1, layer.overlay.columns, 1}},
          {"D3", {map.tap_rows, map.filter_rows, map.pixel_rows}},
          {"X", {1, map.filter_tiles, map.pixel_tiles}},
          {"L", {map.tap_tiles, 1, 1}},
          {"T", {overlay::groups_of(layer.taps(), map.tap_tiles), layer.most_filters(), 2 * layer.most_pairs()}}};
}

void describe_mappings(Report& report, const network::Network& network, const std::vector<OffloadedLayer>& layers,
                       const Design& design, const Overlay& shape) {
  const int depth = overlay::pipeline_depth(design);
  std::vector<TextRow> rows{
      {"layer", "taps x filters x pixels", "rows over them", "cycles", "efficiency", "with loading", "weight RAM use"}};
  double macs = 0;
  std::int64_t cycles = 0;
  std::int64_t with_loading = 0;
  for (const OffloadedLayer& one : layers) {
    const overlay::MappedLayer& layer = one.candidates[0].layer;
    const overlay::LayerCost cost = layer_cost(layer);
    const std::int64_t own = std::llround(cost.cycles) + depth;
    const std::int64_t loaded = std::llround(cost.cycles_with_loading) + depth;
    const double efficiency = one.work.macs() / shape.elements() / static_cast<double>(own);
    macs += one.work.macs();
    cycles += own;
    with_loading += loaded;
    rows.push_back({comment_text(network[one.head].name),
                    fmt::format("{} x {} x {}", one.work.taps, one.work.filters, one.work.pixels),
                    fmt::format("{} x {} x {}", layer.map.tap_rows, layer.map.filter_rows, layer.map.pixel_rows),
                    with_commas(own), fmt::format("{:.1f}%", 100 * efficiency), with_commas(loaded),
                    fmt::format("{:.0f}%", 100 * layer.weight_efficiency())});
    report.json["layers"].push_back({{"name", network[one.head].name},
                                     {"taps", one.work.taps},
                                     {"filters", one.work.filters},
                                     {"pixels", one.work.pixels},
                                     {"macs", json_number(one.work.macs())},
                                     {"cycles", own},
                                     {"efficiency", efficiency},
                                     {"cycles_with_weight_loading", loaded},
                                     {"off_chip_bytes", json_number(cost.bytes)},
                                     {"weight_efficiency", layer.weight_efficiency()},
                                     {"whole_sums", layer.gives_whole_sums()},
                                     {"mapping", mapping_vectors(layer)}});
  }
  report.table(rows);
  const double clock_mhz = design.data().timing.clock_mhz;
  for (const auto& [total, suffix, words] : {std::tuple{cycles, "", "already on the chip"},
                                             {with_loading, "_with_weight_loading", "loaded for each frame"}}) {
    const double efficiency = macs / shape.elements() / static_cast<double>(total);
    const double rate = 1e6 * clock_mhz / static_cast<double>(total);
    report.json.update({{fmt::format("cycles{}", suffix), total},
                        {fmt::format("efficiency{}", suffix), efficiency},
                        {fmt::format("frames_per_second{}", suffix), rate}});
    report.line(
        "Predicted, with the weights {}: {} cycles, {:.1f}% efficiency, {:.1f} frames a second at an assumed {} MHz",
        words, with_commas(total), 100 * efficiency, rate, clock_mhz);
  }
  report.json.update(
      {{"latency_cycles", with_loading}, {"macs", shape.elements()}, {"macs_per_frame", json_number(macs)}});
}

}  // namespace

Outcome overlay_command(const OverlayArguments& arguments) {
  check_design_destination(arguments.output);
  const auto objective = arguments.objective == "balanced" ? overlay::Objective::Balanced : overlay::Objective::Fastest;
  const overlay::CompiledOverlay made = overlay::compile_overlay(
      with_progress("Importing", [&] { return arguments.load(); }), arguments.options,
      {arguments.shape, arguments.dsp, arguments.gigabytes_a_second, objective,
       arguments.has_stream_ports ? overlay::Feeding::HostStreams : overlay::Feeding::OffChipArrays});
  save_overlay(made, arguments.output);

  const auto& [model, shape, layers, design] = made;
  Report report;
  report.json = {{"shape", {shape.cascade, shape.columns, shape.rows}},
                 {"precision", model.precision},
                 {"clock_mhz", arguments.options.target.clock_mhz},
                 {"bytes_per_cycle", shape.bytes_per_cycle()}};
  report.line("Built a {} x {} x {} overlay and the instructions for {} at precision {} in {}", shape.cascade,
              shape.columns, shape.rows, comment_text(model.network.name()), model.precision,
              arguments.output.string());
  describe_mappings(report, model.network, layers, design, shape);
  const Prediction predicted = design.predict();
  const Device& device = design.data().timing.device;
  report.add_estimates(predicted, device.name, network::check_fit(predicted, device, "the design"));
  return outcome_of(report);
}

}  // namespace headrace::cli
