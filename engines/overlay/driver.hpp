// The host's side of the overlay: its design, the words that run a layer on it, and the layer's results.
#pragma once

#include "engines/overlay/phases.hpp"
#include "headrace/manager.hpp"
#include "manager/raw_run.hpp"

namespace headrace::overlay {

using Integers = std::vector<std::int64_t>;

/// How an overlay gets "instructions" and "x", and gives "y".
enum class Feeding { OffChipArrays, HostStreams };

Design overlay_design(const Overlay& overlay, const Target& target, Feeding feeding = Feeding::OffChipArrays);

/// The options with the memory that the cycle model assumes.
SessionOptions with_assumed_memory(SessionOptions options, const Overlay& overlay);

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

/// The run of one layer on this design: its instructions, and the words that they load.
RawRun layer_run(const Design& design, const MappedLayer& layer, const Operands& operands);

/// The words that the session's last run gave for that layer.
Integers stored_words(const Session& session, const MappedLayer& layer);

/// A layer's results as pixels x filters, from those words.
Integers layer_results(const MappedLayer& layer, const Integers& words);

}  // namespace headrace::overlay
