// Overlaps each block's work with the next one's loads and the last one's stores, and counts their cycles.
#include "engines/overlay/phases.hpp"

#include <deque>

#include "engines/overlay/memory_model.hpp"

namespace headrace::overlay {
namespace {

class PhaseWriter {
 public:
  explicit PhaseWriter(const MappedLayer& layer) : layer_(layer) {}

  std::vector<Phase> run() && {
    const Mapping& map = layer_.map;
    const int blocks = map.filter_tiles * map.pixel_tiles * map.tap_tiles;
    add({.load = activations(0)});
    for (int index = 0; index < blocks; ++index) {
      const Block now = block(index);
      if (index % (map.pixel_tiles * map.tap_tiles) == 0) load_weights(now.filters);
      const int half = index / map.tap_tiles % 2;
      add({index + 1 < blocks ? activations(index + 1) : Load(), now, index % 2, half, next_store()});
      if ((index + 1) % map.tap_tiles != 0) continue;
      drain();
      plan_stores(now, half, index + 1 < blocks ? map.tap_tiles : 1);
    }
    drain();
    long long ticks = 0;
    for (const Phase& phase : phases_) ticks += phase.ticks;
    phases_.back().ticks += static_cast<int>(-ticks & (Overlay::kTicksInEvent - 1));
    return std::move(phases_);
  }

 private:
  Block block(int index) const {
    const Mapping& map = layer_.map;
    return {layer_.filter_tile(index / map.tap_tiles / map.pixel_tiles),
            layer_.pixel_tile(index / map.tap_tiles % map.pixel_tiles), layer_.tap_tile(index % map.tap_tiles)};
  }

  Load activations(int index) const {
    const Block next = block(index);
    return {OverlayLoad::Activations, next, layer_.map.pixel_rows * layer_.map.tap_rows,
            next.pairs.count * next.taps.count, index % 2};
  }

  void load_weights(Tile filters) {
    const Mapping& map = layer_.map;
    const Block all{filters, {}, {0, layer_.taps()}};
    for (int column = 0; column < layer_.overlay.columns; ++column) {
      add({.load = {OverlayLoad::Weights, all, map.filter_rows * map.tap_rows,
                    groups_of(filters.count * layer_.taps(), 2), column}});
      add({.load = {OverlayLoad::Biases, all, map.filter_rows, filters.count, column}});
    }
  }

  /// Results leave during the phases of the next tile.
  void plan_stores(const Block& done, int half, int phases) {
    const int sums = 2 * done.filters.count * done.pairs.count;
    const int each = groups_of(sums, std::max(phases / layer_.pieces(), 1));
    for (int piece = 0; piece < layer_.pieces(); ++piece) {
      for (int first = 0; first < sums; first += each)
        stores_.push_back({done, half, piece, {first, std::min(each, sums - first)}});
    }
  }

  Store next_store() {
    if (stores_.empty()) return {};
    const Store store = stores_.front();
    stores_.pop_front();
    return store;
  }

  void drain() {
    while (!stores_.empty()) add({.store = next_store()});
  }

  void add(Phase phase) {
    const auto& [filters, pairs, taps] = phase.computed;
    const int ticks = std::max({2 * filters.count * pairs.count * taps.count, phase.loads(),
                                phase.store.sums.count * layer_.store_groups(), Overlay::kShortestPhase});
    phase.ticks = ticks + ticks % 2;
    phases_.push_back(phase);
  }

  const MappedLayer& layer_;
  std::vector<Phase> phases_;
  std::deque<Store> stores_;
};

/// `make_model(instruction_bytes, loaded_bytes)` gives a model of memory for phases that read so much.
template <class MakeModel>
LayerCost cost_with(const MappedLayer& layer, const MakeModel& make_model) {
  std::vector<Phase> phases = layer_phases(layer);
  double bytes = 0;
  const auto cycles = [&] {
    std::array<double, 3> sums{};
    for (const Phase& phase : phases) {
      const PhaseBytes own(layer.overlay, phase, phase.store.sums.count * layer.store_groups());
      sums = {sums[0] + own.instruction, sums[1] + own.loaded, sums[2] + own.total()};
    }
    auto memory = make_model(sums[0], sums[1]);
    for (const Phase& phase : phases) memory.pass(phase, phase.store.sums.count * layer.store_groups());
    bytes = sums[2];
    return memory.finish();
  };
  const double with_loading = cycles();
  std::erase_if(phases, [](const Phase& phase) { return phase.loads_weights(); });
  const double without = cycles();
  return {without, with_loading, bytes};
}

}  // namespace

std::vector<Phase> layer_phases(const MappedLayer& layer) { return PhaseWriter(layer).run(); }

LayerCost estimated_cost(const MappedLayer& layer) {
  return cost_with(layer, [&](double, double) { return QuickMemoryModel(layer.overlay); });
}

LayerCost layer_cost(const MappedLayer& layer) {
  return cost_with(
      layer, [&](double instructions, double loads) { return ExactMemoryModel(layer.overlay, instructions, loads); });
}

}  // namespace headrace::overlay
