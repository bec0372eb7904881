// Overlaps each block's work with the next one's loads and the last one's stores, and models off-chip memory.
#include "engines/overlay/phases.hpp"

#include <deque>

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

double phase_bytes(const Overlay& overlay, const Phase& phase, int stores) {
  return 2.0 * (phase.loads() * overlay.load_lanes() + overlay.instruction_lanes() + stores * overlay.store_lanes());
}

/// Off-chip memory as a bucket of bytes owed, which drains at the bandwidth and holds the overlay up when it is full.
struct Bucket {
  double owed = 0;
  double cycles = 0;

  void pass(const Overlay& overlay, const Phase& phase, int stores) {
    const double rate = overlay.bytes_per_cycle();
    owed = std::max(owed + phase_bytes(overlay, phase, stores) - phase.ticks * rate, 0.0);
    const double excess = std::max(owed - overlay.most_debt(), 0.0);
    owed -= excess;
    cycles += phase.ticks + excess / rate;
  }
};

/// Bucket as the hardware has it, which acts on what it knew kControlLag cycles ago.
struct LateBucket {
  double owed = 0;
  double cycles = 0;
  /// The history of two conditions, with a bit for each past cycle and the latest lowest.
  unsigned owes = 0;
  unsigned is_behind = 0;

  void pass(const Overlay& overlay, const Phase& phase, int stores) {
    const auto known = [](unsigned history) { return (history >> (Overlay::kControlLag - 1) & 1) != 0; };
    const auto lanes = [&](int tick, int transfers, int each) {
      const auto due = [&](int ticks) {
        return std::min(ticks * phase.pace(transfers) / Overlay::kFullPace, transfers);
      };
      return each * (due(tick + 1) - due(tick));
    };
    for (int tick = 0; tick < phase.ticks; ++cycles) {
      if (!known(is_behind)) {
        owed += 2 * (lanes(tick, phase.loads(), overlay.load_lanes()) + lanes(tick, stores, overlay.store_lanes()) +
                     (tick == 0 ? overlay.instruction_lanes() : 0));
        ++tick;
      }
      if (known(owes)) owed -= overlay.bytes_per_cycle();
      owes = owes << 1 | (owed >= 0 ? 1 : 0);
      is_behind = is_behind << 1 | (owed > overlay.most_debt() ? 1 : 0);
    }
  }
};

template <class Memory>
LayerCost cost_with(const MappedLayer& layer) {
  Memory on_chip;
  Memory loading;
  double bytes = 0;
  for (const Phase& phase : layer_phases(layer)) {
    const int stores = phase.store.sums.count * layer.store_groups();
    loading.pass(layer.overlay, phase, stores);
    if (phase.loads_weights()) continue;
    on_chip.pass(layer.overlay, phase, stores);
    bytes += phase_bytes(layer.overlay, phase, stores);
  }
  return {on_chip.cycles, loading.cycles, bytes};
}

}  // namespace

std::vector<Phase> layer_phases(const MappedLayer& layer) { return PhaseWriter(layer).run(); }

LayerCost estimated_cost(const MappedLayer& layer) { return cost_with<Bucket>(layer); }

LayerCost layer_cost(const MappedLayer& layer) { return cost_with<LateBucket>(layer); }

}  // namespace headrace::overlay
