#pragma once

#include "host/cli/commands.hpp"
#include "network/import/import.hpp"
#include "network/ir/reference.hpp"
#include "network/plan/overrides.hpp"
#include "support/fail.hpp"

namespace headrace::cli {

/// A network with its number formats chosen, and whatever else the user has fixed.
struct Model {
  network::Network network;
  std::string precision;
  network::Formats formats = {};
  /// As in ExactNetwork.
  std::vector<std::pair<std::string, std::string>> inexact = {};
  network::Overrides overrides = {};
  bool has_reuse_factors = false;
  /// At precision auto: the whole network's error on the calibration events, as the tolerance counts it.
  std::optional<double> calibration_error = {};
};

Model load_model(const ModelOptions& options);

network::Imported load_architecture(const ModelOptions& options);

/// The first events of a file, which must be finite.
network::LayerValues read_calibration(const network::Network& network, const std::filesystem::path& path,
                                      const datasets::ReadOptions& reading, std::size_t most_events);

template <class Step>
auto naming_the_model(const ModelOptions& options, const Step& step) {
  try {
    return step();
  } catch (const Error& error) {
    fail("{}: {}", options.name, error.what());
  }
}

}  // namespace headrace::cli
