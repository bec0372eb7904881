// The host's side of the overlay: its design, the words that run a layer on it, and the layer's results.
#pragma once

#include "engines/overlay/phases.hpp"
#include "headrace/manager.hpp"
#include "manager/raw_run.hpp"

namespace headrace::overlay {

using Integers = std::vector<std::int64_t>;

Design overlay_design(const Overlay& overlay, const Target& target);

/// Whether the design has this overlay's ports.
bool is_overlay(const Design& design, const Overlay& overlay);

/// The cycles that a run takes beyond its phases.
int pipeline_depth(const Design& overlay);

/// The words of the port "instructions" for one frame. Results that are not whole sums lose `shift` bits.
Integers instruction_stream(const MappedLayer& layer, int shift);

/// A layer's numbers, row-major: x is pixels x taps, and weights are taps x filters. Biases count only for results that
/// the overlay cuts to 16 bits.
struct Operands {
  const Integers& x;
  const Integers& weights;
  const Integers& biases;
  int shift = 0;
};

/// The instructions, and the words that off-chip memory gives in answer.
RawRun layer_run(const MappedLayer& layer, const Operands& operands);

/// A layer's results as pixels x filters, from the words of the port "y".
Integers layer_results(const MappedLayer& layer, const Integers& words);

}  // namespace headrace::overlay
