// Chooses types from the events of --calibrate, and warns of whatever in those events may make the types wrong.
#pragma once

#include "host/cli/commands.hpp"
#include "network/precision/checked_calibration.hpp"

namespace headrace::cli {

/// Precision auto. Warns too if the result misses its tolerance.
network::Calibration calibrate_model(const network::Network& network, const ModelOptions& options);

/// As many of the events of --calibrate as are of use.
network::LayerValues calibration_events(const network::Network& network, const ModelOptions& options);

/// A type for each input that holds its values in those events.
std::vector<Type> calibrated_input_types(const network::Network& network, const ModelOptions& options,
                                         const network::LayerValues& events);

/// The events of `file` that are fit to calibrate narrow types on.
network::LayerValues without_outliers(const network::Network& network, const std::filesystem::path& file,
                                      const network::LayerValues& events);

}  // namespace headrace::cli
