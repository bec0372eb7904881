// Searches for the best mapping of a layer onto an overlay, and for the best shape of overlay for a network.
#pragma once

#include "engines/overlay/phases.hpp"

namespace headrace::overlay {

enum class Objective {
  Fastest,
  /// The sum of two shares: of the overlay's peak speed, and of weight RAM that holds no copy or padding.
  Balanced,
};

struct Candidate {
  MappedLayer layer;
  /// The cost as estimated_cost() gives it.
  LayerCost cost;
};

/// Up to `count` mappings, best first; none if a filter has too many taps for the overlay.
std::vector<Candidate> best_mappings(const Overlay& overlay, const Workload& work, Objective objective, int count);

/// Of the shapes with at most `dsps` elements, the one that takes the fewest cycles for all the workloads.
Overlay best_shape(int dsps, int bandwidth, const std::vector<Workload>& workloads, Objective objective);

}  // namespace headrace::overlay
