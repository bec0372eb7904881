#include <cmath>
#include <random>

#include "engines/overlay/offload.hpp"
#include "engines/overlay/search.hpp"
#include "engines/overlay/stored_overlay.hpp"
#include "host/cli/estimates.hpp"
#include "host/cli/model.hpp"
#include "host/cli/progress.hpp"
#include "host/design_directory.hpp"
#include "host/report/report_page.hpp"
#include "manager/design_data.hpp"
#include "network/ir/saved_network.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::cli {
namespace {

using overlay::Candidate;
using overlay::Overlay;

constexpr int kPlottedCandidates = 200;

struct OffloadedLayer {
  int head;
  overlay::Workload work;
  int shift;
  /// Best first.
  std::vector<Candidate> candidates = {};
};

std::vector<OffloadedLayer> offloaded_layers(const Model& model) {
  const network::Fusions fusions(model.network);
  std::vector<OffloadedLayer> layers;
  for (const int head : fusions.heads) {
    if (!overlay::runs_on_overlay(model.network[head])) continue;
    const overlay::Offload offload(model.network, model.formats, fusions.of[head]);
    layers.push_back({head, offload.workload(), offload.shift()});
  }
  if (layers.empty()) fail("it has no dense layer or ungrouped convolution for the overlay to run");
  return layers;
}

int quarter_bytes_a_cycle(const OverlayOptions& options) {
  const double quarters = std::floor(4e3 * options.gigabytes_a_second / options.model.target.clock_mhz);
  if (!(quarters >= 1 && quarters <= Overlay::kMostBandwidth))
    fail("--bandwidth {} must come to between 0.25 and {} bytes a cycle", options.gigabytes_a_second,
         Overlay::kMostBandwidth / 4);
  return static_cast<int>(quarters);
}

Overlay search(const OverlayOptions& options, const Model& model, std::vector<OffloadedLayer>& layers) {
  const Progress progress("Searching");
  const auto objective = options.objective == "balanced" ? overlay::Objective::Balanced : overlay::Objective::Fastest;
  std::vector<overlay::Workload> workloads(layers.size());
  std::ranges::transform(layers, workloads.begin(), &OffloadedLayer::work);
  const int bandwidth = quarter_bytes_a_cycle(options);
  const Overlay shape = options.dsp ? best_shape(*options.dsp, bandwidth, workloads, objective)
                                    : Overlay{options.shape[0], options.shape[1], options.shape[2], bandwidth};
  std::map<overlay::Workload, std::vector<Candidate>> known;
  for (OffloadedLayer& layer : layers) {
    if (!known.contains(layer.work))
      known[layer.work] = best_mappings(shape, layer.work, objective, kPlottedCandidates);
    layer.candidates = known[layer.work];
    if (!layer.candidates.empty()) continue;
    fail("layer '{}' has {} taps, and this overlay's weight RAMs hold {} of a filter's; make it larger",
         model.network[layer.head].name, layer.work.taps, shape.cascade * shape.rows * Overlay::kWeights);
  }
  return shape;
}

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

void describe_layers(Report& report, const network::Network& network, const std::vector<OffloadedLayer>& layers,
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

/// As the report's page takes it. A candidate is its MACs a byte, MACs a cycle, and weight RAM use.
std::string roofline_findings(const network::Network& network, const std::vector<OffloadedLayer>& layers,
                              const Overlay& shape) {
  Json findings{{"version", 1}, {"elements", shape.elements()}, {"bytes_per_cycle", shape.bytes_per_cycle()}};
  std::set<overlay::Workload> seen;
  for (const OffloadedLayer& one : layers) {
    if (!seen.insert(one.work).second) continue;
    Json& entry = findings["layers"].emplace_back(Json{{"name", network[one.head].name}, {"macs", one.work.macs()}});
    for (const auto& [layer, cost] : one.candidates)
      entry["candidates"].push_back(
          {one.work.macs() / cost.bytes, one.work.macs() / cost.cycles, layer.weight_efficiency()});
  }
  return findings.dump(-1, ' ', false, Json::error_handler_t::replace);
}

/// A product that keeps every element busy for a short while.
RawRun random_product(const Overlay& shape) {
  const overlay::MappedLayer layer{
      shape, {4 * shape.rows, 2 * shape.cascade, 2 * shape.columns}, {.pixel_rows = shape.rows, .tap_tiles = 2}};
  std::mt19937 random(1);  // NOLINT(cert-msc51-cpp): the same design must give the same bytes
  const auto draw = [&](int count) {
    overlay::Integers values(count);
    for (std::int64_t& value : values) value = static_cast<std::int16_t>(random());
    return values;
  };
  const auto [pixels, taps, filters, whole] = layer.work;
  return layer_run(layer, {draw(pixels * taps), draw(taps * filters), draw(filters), Overlay::kValueBits});
}

}  // namespace

Outcome overlay_command(const OverlayOptions& options) {
  check_design_destination(options.output);
  ModelOptions given = options.model;
  given.plain_precision = "fixed<16,6,AP_RND,AP_SAT>";
  given.multiplier_bits = Overlay::kValueBits;
  const Model model = with_progress("Importing", [&] { return load_model(given); });
  std::vector<OffloadedLayer> layers = naming_the_model(given, [&] { return offloaded_layers(model); });
  const Overlay shape = naming_the_model(given, [&] { return search(options, model, layers); });

  const Progress progress("Writing the design");
  const Design design = overlay::overlay_design(shape, given.target);
  overlay::StoredOverlay stored{shape, model.formats, {}};
  FileSet files = network_files(model.network, {});
  for (const OffloadedLayer& one : layers) {
    stored.mappings[one.head] = one.candidates[0].layer.map;
    files[fmt::format("program/instructions/{:03}_{:.40}.mem", stored.mappings.size(),
                      identifier(model.network[one.head].name))] =
        overlay::instruction_text(shape, instruction_stream(one.candidates[0].layer, one.shift));
  }
  files.merge(overlay_files(stored));
  const FileSet findings{{"overlay.json", roofline_findings(model.network, layers, shape)}};
  files["report.html"] = report_page(design, findings);
  files.merge(in_folder("report", findings));
  save_design(design, options.output, files, random_product(shape));

  Report report;
  report.json = {{"shape", {shape.cascade, shape.columns, shape.rows}},
                 {"precision", model.precision},
                 {"clock_mhz", given.target.clock_mhz},
                 {"bytes_per_cycle", shape.bytes_per_cycle()}};
  report.line("Built a {} x {} x {} overlay and the instructions for {} at precision {} in {}", shape.cascade,
              shape.columns, shape.rows, comment_text(model.network.name()), model.precision, options.output.string());
  describe_layers(report, model.network, layers, design, shape);
  describe_estimates(report, design.predict(), design.data().timing.device);
  return report.finish();
}

}  // namespace headrace::cli
