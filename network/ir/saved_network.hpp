#pragma once

#include <filesystem>
#include <optional>

#include "network/lower/lower.hpp"
#include "support/files.hpp"

namespace headrace::network {

/// What a design directory keeps of the network that it was built from.
struct SavedNetwork {
  Network network;
  std::vector<LayerStream> streams;
  /// At precision model, for each layer: whether it was built to round nothing. Empty at any other.
  std::vector<bool> is_exact = {};
};

/// By path within the design directory.
FileSet network_files(const Network& network, const std::vector<LayerStream>& streams,
                      const std::vector<bool>& is_exact = {});

/// Absent for a design that was not built from a network.
std::optional<SavedNetwork> load_network(const std::filesystem::path& directory);

}  // namespace headrace::network
