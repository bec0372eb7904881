#pragma once

#include <vector>

#include "engines/overlay/mapping.hpp"

namespace headrace::overlay {

using kernels::OverlayLoad;

/// The work on one tile of each loop.
struct Block {
  Tile filters;
  Tile pairs;
  Tile taps;
};

/// Rows that need the same words take them from one transfer, so loads come in groups.
struct Load {
  OverlayLoad kind = OverlayLoad::Activations;
  Block block = {};
  int groups = 0;
  int words = 0;
  /// The activation RAM's half, or the column.
  int place = 0;
};

struct Store {
  Block block = {};
  int half = 0;
  int piece = 0;
  Tile sums = {};
};

/// What one instruction does.
struct Phase {
  Load load = {};
  /// No taps if it computes nothing.
  Block computed = {};
  int activation_half = 0;
  int result_half = 0;
  Store store = {};
  /// Unless off-chip memory holds it up.
  int ticks = 0;

  /// What spreads that many transfers evenly over it.
  int pace(int transfers) const { return groups_of(transfers * Overlay::kFullPace, ticks); }
  int loads() const { return load.groups * load.words; }
  bool loads_weights() const { return load.kind != OverlayLoad::Activations; }
};

/// One frame through a layer.
std::vector<Phase> layer_phases(const MappedLayer& layer);

/// The cycle model, less the pipeline's depth.
struct LayerCost {
  /// With the weights already on the chip, and with their loading.
  double cycles = 0;
  double cycles_with_loading = 0;
  /// To and from off-chip memory, without the weights.
  double bytes = 0;
};
/// A phase at a time, which is quick enough for a search. It can be some percent low when memory holds things up.
LayerCost estimated_cost(const MappedLayer& layer);
/// With the memory's debt followed tick by tick.
LayerCost layer_cost(const MappedLayer& layer);

}  // namespace headrace::overlay
