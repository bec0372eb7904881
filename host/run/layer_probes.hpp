// Watches the streams inside a design, and reads a network's layers out of them.
#pragma once

#include "manager/probes.hpp"
#include "network/ir/saved_network.hpp"

namespace headrace {

/// One kernel output, as an extra output of a probed design.
struct WatchedStream {
  Probe probe;
  Port port;
  /// The layer that it carries, if the design was built from a network.
  std::optional<int> layer = {};
  /// For each of the layer's values: its place in an event of the stream, and the factor that undoes its scale.
  std::vector<std::pair<int, double>> places = {};

  /// A layer's true values in row-major order, from whole events of the stream. Any other stream stays as it is.
  std::vector<double> in_order(std::span<const double> words) const;
};

struct WatchedDesign {
  Design design;
  std::vector<WatchedStream> streams;
};

/// Watches each kernel that ends a layer of `saved`, or every kernel if that is null.
WatchedDesign watch_layers(const Design& design, const network::SavedNetwork* saved);

}  // namespace headrace
