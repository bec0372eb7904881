// Groups a network's layers into fusions, each of which becomes one kernel.
#pragma once

#include <vector>

#include "network/ir/network.hpp"

namespace headrace::network {

/// A stream that a fusion or the host reads, with the Gather layers on its way folded into one map.
struct Edge {
  /// The layer that is read, and the head of the fusion that its values come from.
  int layer = 0;
  int source = 0;
  /// For each value that is read: which of that fusion's results it is, or kernels::kZeroValue. It is empty if they are
  /// read in order.
  std::vector<int> map;
};

/// One kernel's layers: a head, and the elementwise layers that follow it with no other reader between.
struct Fusion {
  std::vector<int> layers;
  std::vector<Edge> edges;
  /// An input or a concatenation has no tiling of its own, and takes that of its first reader if it can: this fusion.
  std::optional<int> leader;

  int head() const { return layers.front(); }
  int last() const { return layers.back(); }
};

struct Fusions {
  explicit Fusions(const Network& network);

  /// The fusions' first layers, in an order in which they can run.
  std::vector<int> heads;
  /// The fusion that each layer heads; empty for any other layer.
  std::vector<Fusion> of;
  std::vector<Edge> outputs;
};

}  // namespace headrace::network
