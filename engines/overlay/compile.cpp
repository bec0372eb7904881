// Chooses formats that fit the overlay's multipliers, and searches for each layer's mapping.
#include "engines/overlay/compile.hpp"

#include <cmath>
#include <random>

#include "engines/overlay/offload.hpp"
#include "support/fail.hpp"
#include "support/progress.hpp"
#include "support/text.hpp"

namespace headrace::overlay {
namespace {

constexpr int kPlottedCandidates = 200;

std::vector<OffloadedLayer> offloaded_layers(const network::TypedNetwork& model) {
  const network::Fusions fusions(model.network);
  std::vector<OffloadedLayer> layers;
  for (const int head : fusions.heads) {
    if (!runs_on_overlay(model.network[head])) continue;
    const Offload offload(model.network, model.formats, fusions.of[head]);
    layers.push_back({head, offload.workload(), offload.shift()});
  }
  if (layers.empty()) fail("it has no dense layer or ungrouped convolution for the overlay to run");
  return layers;
}

int quarter_bytes_a_cycle(const OverlayOptions& options, double clock_mhz) {
  const double quarters = std::floor(4e3 * options.gigabytes_a_second / clock_mhz);
  if (!(quarters >= 1 && quarters <= Overlay::kMostBandwidth))
    fail("--bandwidth {} must come to between 0.25 and {} bytes a cycle", options.gigabytes_a_second,
         Overlay::kMostBandwidth / 4);
  return static_cast<int>(quarters);
}

Overlay map_layers(const OverlayOptions& options, double clock_mhz, const network::TypedNetwork& model,
                   std::vector<OffloadedLayer>& layers) {
  const Progress progress("Searching");
  const auto objective = options.objective;
  std::vector<Workload> workloads(layers.size());
  std::ranges::transform(layers, workloads.begin(), &OffloadedLayer::work);
  const int bandwidth = quarter_bytes_a_cycle(options, clock_mhz);
  const Overlay shape = options.dsp ? best_shape(*options.dsp, bandwidth, workloads, objective)
                                    : Overlay{options.shape[0], options.shape[1], options.shape[2], bandwidth};
  std::map<Workload, std::vector<Candidate>> known;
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

}  // namespace

FileSet CompiledOverlay::files() const {
  StoredOverlay stored{shape, typed.formats, {}};
  FileSet made = network_files(typed.network, {});
  for (const OffloadedLayer& one : layers) {
    stored.mappings[one.head] = one.candidates[0].layer.map;
    made[fmt::format("program/instructions/{:03}_{:.40}.mem", stored.mappings.size(),
                     identifier(typed.network[one.head].name))] =
        instruction_text(shape, instruction_stream(one.candidates[0].layer, one.shift));
  }
  made.merge(overlay_files(stored));
  return made;
}

RawRun CompiledOverlay::sample_run() const {
  const MappedLayer layer{
      shape, {4 * shape.rows, 2 * shape.cascade, 2 * shape.columns}, {.pixel_rows = shape.rows, .tap_tiles = 2}};
  std::mt19937 random(1);  // NOLINT(cert-msc51-cpp): the same design must give the same bytes
  const auto draw = [&](int count) {
    Integers values(count);
    for (std::int64_t& value : values) value = static_cast<std::int16_t>(random());
    return values;
  };
  const auto [pixels, taps, filters, whole] = layer.work;
  return layer_run(design, layer, {draw(pixels * taps), draw(taps * filters), draw(filters), Overlay::kValueBits});
}

CompiledOverlay compile_overlay(const Model& model, const CompileOptions& options, const OverlayOptions& overlay) {
  network::TypedNetwork typed =
      network::prepare(model, options, {"fixed<16,6,AP_RND,AP_SAT>", Overlay::kValueBits}).typed;
  const std::string& source = model.data().source;
  std::vector<OffloadedLayer> layers = naming_file(source, [&] { return offloaded_layers(typed); });
  const Overlay shape =
      naming_file(source, [&] { return map_layers(overlay, options.target.clock_mhz, typed, layers); });
  return {std::move(typed), shape, std::move(layers), overlay_design(shape, options.target, overlay.feeding)};
}

}  // namespace headrace::overlay
