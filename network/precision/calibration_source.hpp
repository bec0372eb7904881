// Gets the events to calibrate on, and warns of whatever in them may make the chosen types wrong.
#pragma once

#include "headrace/network.hpp"
#include "network/precision/outliers.hpp"

namespace headrace::network {

inline bool has_calibration(const PrecisionOptions& options) {
  return options.calibrate || !options.calibration_events.empty();
}

/// What messages call those events.
std::string calibration_name(const PrecisionOptions& options);

/// The first of them, which must be finite. Without `most_events`, as many as are of use.
LayerValues read_calibration(const Network& network, const PrecisionOptions& options,
                             std::optional<std::size_t> most_events = {}, bool takes_any_float = false);

/// The arrays in the order of the network's inputs. Fails unless each is there, with the same number of whole events.
LayerValues in_input_order(const Network& network, const FloatArrays& arrays);

/// Warns if there are few, or if an input is always zero.
void warn_of_poor_events(const Network& network, const std::string& source, const LayerValues& events);
void warn_of_outliers(const Network& network, const std::string& source, const Screening& screening, bool are_left_out);

}  // namespace headrace::network
