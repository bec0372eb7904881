// The network that a design directory keeps as its float reference.
#pragma once

#include <filesystem>
#include <optional>

#include "network/ir/network.hpp"
#include "support/files.hpp"

namespace headrace::network {

/// Where a layer's values can be watched in the design: on port "y" of a kernel.
struct LayerStream {
  int layer = 0;
  std::string kernel;
  kernels::Tiling tiling;
  /// The scales of its columns, as in LayerFormats.
  std::vector<int> exponents;
};

/// What a design directory keeps of the network that it was built from.
struct SavedNetwork {
  Network network;
  std::vector<LayerStream> streams;
  /// At precision model, for each layer: whether it was built to round nothing. Empty at any other.
  std::vector<bool> is_exact = {};
};

/// The paths of the files within a design directory.
std::vector<std::string> network_file_names();
/// The contents of the files in network/.
FileSet network_files(const Network& network, const std::vector<LayerStream>& streams,
                      const std::vector<bool>& is_exact = {});

/// Reads network/; gives nothing for a design that was not built from a network.
std::optional<SavedNetwork> load_network(const std::filesystem::path& directory);

}  // namespace headrace::network
