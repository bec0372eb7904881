// What a reloadable design keeps of its calibration, to judge a retrained model by.
#pragma once

#include "network/precision/checked_calibration.hpp"

namespace headrace::network {

struct CalibrationRecord {
  double tolerance = 0;
  bool leaves_out_outliers = false;
  /// For each layer, the largest scaled value that the built model gave.
  Doubles peaks;
  /// Some of the events, with those that came nearest to the peaks.
  LayerValues events;
  /// The built model's error on all the events or on these, whichever is larger.
  double error = 0;
};

/// `events` are those that the calibration's types have room for.
CalibrationRecord record_calibration(const Network& network, const Calibration& calibration, const LayerValues& events,
                                     double tolerance, const Emulation& emulate);

}  // namespace headrace::network
