// The phases, one for each instruction, in which the overlay runs a mapped layer, and the cycles that they take.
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

/// What a phase reads from off-chip memory. Rows that need the same words take them from one transfer, so loads come in
/// groups.
struct Load {
  OverlayLoad kind = OverlayLoad::Activations;
  Block block = {};
  int groups = 0;
  int words = 0;
  /// Where the words go: the half of the activation RAM, or for weights and biases the column.
  int place = 0;
};

/// What a phase writes to off-chip memory: one 16-bit piece of some finished sums.
struct Store {
  Block block = {};
  int half = 0;
  int piece = 0;
  Tile sums = {};
};

/// What one instruction does.
struct Phase {
  Load load = {};
  /// The block that the phase computes, which has no taps if it computes nothing.
  Block computed = {};
  int activation_half = 0;
  int result_half = 0;
  Store store = {};
  /// The phase's length, unless off-chip memory holds it up.
  int ticks = 0;

  /// The pace, in transfers for each kFullPace ticks, that spreads that many evenly over the phase.
  int pace(int transfers) const { return groups_of(transfers * Overlay::kFullPace, ticks); }
  int loads() const { return load.groups * load.words; }
  bool loads_weights() const { return load.kind != OverlayLoad::Activations; }
};

/// The phases that take one frame (one input of the network) through a layer.
std::vector<Phase> layer_phases(const MappedLayer& layer);

/// What the cycle model gives for a layer, less the pipeline's depth.
struct LayerCost {
  /// The cycles with the weights already on the chip, and with their loading.
  double cycles = 0;
  double cycles_with_loading = 0;
  /// The bytes that move to and from off-chip memory, without the weights.
  double bytes = 0;
};
/// The cost worked out a phase at a time, which is quick enough for a search. It can be some percent low when memory
/// holds things up.
LayerCost estimated_cost(const MappedLayer& layer);
/// The cost with the AXI4 port's bursts followed cycle by cycle.
LayerCost layer_cost(const MappedLayer& layer);

}  // namespace headrace::overlay
