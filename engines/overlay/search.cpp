// Enumerates mappings, ranks them by a rough formula, and puts the best few through the cycle model.
#include "engines/overlay/search.hpp"

#include <cmath>
#include <map>

namespace headrace::overlay {
namespace {

/// Mappings are ranked roughly, and at least this many then go through the cycle model.
constexpr int kFewestModelled = 4;
constexpr int kFewTapTiles = 3;

/// The slowest of computing, the two buses and off-chip memory, and what cannot overlap at either end.
double rough_cycles(const MappedLayer& layer) {
  const Overlay& overlay = layer.overlay;
  const Mapping& map = layer.map;
  const double pairs = layer.padded_pairs();
  const double tiles = 1.0 * map.filter_tiles * map.pixel_tiles;
  const double phases = tiles * map.tap_tiles;
  const double loads = pairs * map.filter_tiles * layer.taps() * map.pixel_rows * map.tap_rows;
  const double stores = 2 * pairs * layer.filters() * layer.store_groups() * layer.pieces();
  const double reading =
      2 * (loads * overlay.load_lanes() + phases * overlay.instruction_lanes()) / overlay.bytes_per_cycle();
  const double writing = 2 * stores * overlay.store_lanes() / overlay.bytes_per_cycle();
  const double unhidden_stores = stores * std::max(1 - 1.0 * map.tap_tiles / layer.pieces(), 0.0);
  return std::max({2 * pairs * layer.filters() * layer.taps() + unhidden_stores, loads, stores, reading + writing,
                   phases * Overlay::kShortestPhase}) +
         std::max(loads, reading) / phases + std::max(stores, writing) / tiles;
}

/// A mapping's score under the objective. Lower is better.
double merit(const MappedLayer& layer, double cycles, Objective objective) {
  const double speed = layer.work.macs() / layer.overlay.elements() / cycles;
  return -(speed + (objective == Objective::Balanced ? 1 : 1e-6) * layer.weight_efficiency());
}

/// Each way to spread the loops over the rows, with the fewest tiles of filters that it allows.
std::vector<MappedLayer> spatial_mappings(const Overlay& overlay, const Workload& work) {
  std::vector<MappedLayer> found;
  for (int filter_rows = 1; filter_rows <= std::min(overlay.rows, groups_of(work.filters, overlay.columns));
       ++filter_rows) {
    for (int pixel_rows = 1; pixel_rows <= std::min(overlay.rows / filter_rows, groups_of(work.pixels, 2));
         ++pixel_rows) {
      for (int tap_rows = 1;
           tap_rows <= std::min(overlay.rows / filter_rows / pixel_rows, groups_of(work.taps, overlay.cascade));
           ++tap_rows) {
        MappedLayer layer{overlay, work, {filter_rows, pixel_rows, tap_rows}};
        if (layer.taps() > Overlay::kWeights) continue;
        layer.map.filter_tiles =
            groups_of(layer.filters(), std::min(Overlay::kWeights / layer.taps(), Overlay::kBiases));
        found.push_back(layer);
      }
    }
  }
  return found;
}

}  // namespace

std::vector<Candidate> best_mappings(const Overlay& overlay, const Workload& work, Objective objective, int count) {
  std::vector<MappedLayer> spatial = spatial_mappings(overlay, work);
  if (spatial.empty()) return {};
  // Speed is judged with the weights on the chip, so copies of them must not be had for free by loading more often. A
  // layer may load twice what its weights take without copies, or else as little as it can.
  const auto loadings = [](const MappedLayer& layer) { return layer.map.filter_tiles; };
  const int most_loadings =
      std::max(loadings(std::ranges::min(spatial, {}, loadings)),
               static_cast<int>(std::ceil(2.0 * work.taps * work.filters / overlay.elements() / Overlay::kWeights)));
  std::vector<std::pair<double, MappedLayer>> ranked;
  for (MappedLayer& layer : spatial) {
    for (int pairs = 1; pairs <= std::min(Overlay::kActivationPairs, layer.pairs()) && loadings(layer) <= most_loadings;
         ++pairs) {
      layer.map.pixel_tiles = groups_of(layer.pairs(), pairs);
      if (groups_of(layer.pairs(), layer.map.pixel_tiles) != pairs) continue;
      // A few short phases start sooner than one long one, and each can hide a piece of the results.
      const int fewest = groups_of(layer.taps(), Overlay::kActivationPairs / layer.most_pairs());
      for (int tiles = fewest; tiles <= std::max(fewest, kFewTapTiles); ++tiles) {
        layer.map.tap_tiles = tiles;
        if (layer.fits()) ranked.emplace_back(merit(layer, rough_cycles(layer), objective), layer);
      }
    }
  }
  std::ranges::stable_sort(ranked, {}, &std::pair<double, MappedLayer>::first);
  ranked.resize(std::min<std::size_t>(ranked.size(), std::max(count, kFewestModelled)));

  std::vector<Candidate> best;
  best.reserve(ranked.size());
  for (const auto& [rough, layer] : ranked) best.push_back({layer, estimated_cost(layer)});
  std::ranges::stable_sort(best, {},
                           [&](const Candidate& one) { return merit(one.layer, one.cost.cycles, objective); });
  best.resize(std::min<std::size_t>(best.size(), count));
  return best;
}

Overlay best_shape(int dsps, int bandwidth, const std::vector<Workload>& workloads, Objective objective) {
  std::map<Workload, int> repeats;
  for (const Workload& work : workloads) ++repeats[work];
  const int side = Overlay::kMostOnASide;
  std::vector<Overlay> shapes;
  for (int cascade = 1; cascade <= std::min(dsps, side); ++cascade) {
    for (int columns = 1; columns <= std::min(dsps / cascade, side); ++columns)
      shapes.push_back({cascade, columns, std::min(dsps / cascade / columns, side), bandwidth});
  }
  std::ranges::stable_sort(shapes, {}, [](const Overlay& shape) { return std::pair{-shape.elements(), shape.rows}; });

  std::pair<double, Overlay> best{HUGE_VAL, shapes.front()};
  double macs = 0;
  for (const Workload& work : workloads) macs += work.macs();
  for (const Overlay& shape : shapes) {
    // What is still to come takes at least its time at the peak.
    double cycles = macs / shape.elements();
    for (auto entry = repeats.begin(); entry != repeats.end() && cycles < best.first; ++entry) {
      const std::vector<Candidate> found = best_mappings(shape, entry->first, objective, 1);
      cycles +=
          found.empty() ? HUGE_VAL : entry->second * (found[0].cost.cycles - entry->first.macs() / shape.elements());
    }
    if (cycles < best.first) best = {cycles, shape};
  }
  return best.second;
}

}  // namespace headrace::overlay
