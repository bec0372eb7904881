// Precision `auto`: calibrates, measures the whole network's error with the chosen types, and tightens them if need be.
#pragma once

#include "network/precision/calibrate.hpp"
#include "network/precision/outliers.hpp"

namespace headrace::network {

/// Gives a network's outputs for some events, bit for bit as its design would.
using Emulation = std::function<LayerValues(const Network&, const Formats&, const LayerValues& events)>;

struct Calibration {
  Formats formats;
  /// As CalibrationOptions::tolerance counts it, on the events that were not left out.
  double error = 0;
  /// Whether the types have no room for the outliers.
  bool leaves_out_outliers = false;

  /// The error is a mean over a sample of events, and another sample moves it by some percent.
  bool misses(double tolerance) const { return error > 1.05 * tolerance; }
};

/// What these formats add to the outputs' error on these events, as CalibrationOptions::tolerance counts it.
double whole_error(const Network& network, const Formats& formats, const LayerValues& events, const Emulation& emulate);

/// Makes room for the outliers if the ordinary events then still keep the tolerance. `screening` is of `events`.
Calibration calibrate_and_check(const Network& network, const LayerValues& events, const Screening& screening,
                                const CalibrationOptions& options, const Emulation& emulate);

}  // namespace headrace::network
