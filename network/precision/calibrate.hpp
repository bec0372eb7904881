// Chooses fixed-point formats for a float network from typical events.
#pragma once

#include "network/ir/reference.hpp"
#include "network/precision/precision.hpp"

namespace headrace::network {

struct CalibrationOptions {
  /// The signed operands of one multiplier.
  int value_bits = 27;
  int weight_bits = 18;
  /// What rounding between layers may add to an event's worst output, on average, as a share of the outputs' size. A
  /// softmax is judged on its arguments, whose size is their spread, or 1 if that is less.
  double tolerance = 1e-3;
  /// Weights take part of the tolerance, and not all of their bits.
  bool narrows_weights = false;
  /// The types are to suit a retrained model too, and so get a bit more of range and of resolution.
  bool leaves_headroom = false;
  /// The fraction bits of a softmax's results.
  int score_point = 16;
};

/// Fixed-point formats for each layer, chosen by their effect on the outputs for these events, which must be finite.
/// Their ranges are those of `spanned`, if that is given.
Formats calibrate(const Network& network, const LayerValues& events, const CalibrationOptions& options = {},
                  const LayerValues* spanned = nullptr);

/// The type of an input that a quantised model leaves open: exact for these values if they lie on a short grid.
Type input_type_for(const std::vector<float>& values, std::size_t events, int most_bits);

/// For each layer, the largest size that each column must hold on these events, unscaled.
std::vector<Doubles> column_magnitudes(const Network& network, const LayerValues& events);
/// The largest of a layer's magnitudes once its columns are scaled.
double scaled_peak(const Doubles& magnitudes, const std::vector<int>& exponents);

/// A sample of at most that many of the events.
LayerValues evenly_spaced(const Network& network, const LayerValues& events, std::size_t most);
/// For the float network: a layer's weights as they come back from being scaled and stored in `type`.
std::vector<float> rounded_weights(const Network& network, const Formats& formats, int layer, Type type);
/// Rounds and saturates a column's values as being scaled and stored in `type` would.
void round_column(const Layer& layer, Type type, int exponent, std::span<float> values);

}  // namespace headrace::network
