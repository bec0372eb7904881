// Fits a retrained network to the types that precision auto chose for another, by scaling its columns anew.
#pragma once

#include "network/precision/calibration_record.hpp"
#include "network/reload/type_checks.hpp"

namespace headrace::network {

struct Rescaled {
  /// The built formats, with new exponents.
  Formats formats;
  Misfits misfits;
  /// As the tolerance counts it. It is not measured if something saturates.
  std::optional<double> error = {};
};

/// Judges by the record's events. Warns of an error over the tolerance, and of values that saturate as they did when
/// the design was built.
Rescaled rescale(const Network& network, const Formats& built, const CalibrationRecord& record);

}  // namespace headrace::network
