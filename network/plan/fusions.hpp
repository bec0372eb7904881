#pragma once

#include <vector>

#include "network/ir/network.hpp"

namespace headrace::network {

/// A stream that a fusion or the host reads, with the Gather layers on its way folded into one map.
struct Edge {
  /// The layer that is read, and the head of the fusion that its values come from.
  int layer = 0;
  int source = 0;
  /// As Layer::sources, of that fusion's results.
  std::vector<int> map;
};

/// One kernel's layers: a head, and the elementwise layers that follow it with no other reader between.
struct Fusion {
  std::vector<int> layers;
  std::vector<Edge> edges;
  /// An input or a concatenation has no tiling of its own, and takes that of its first reader if it can: this fusion.
  int leader = -1;

  int head() const { return layers.front(); }
  int last() const { return layers.back(); }
};

struct Fusions {
  explicit Fusions(const Network& network);

  /// In an order in which they can run.
  std::vector<int> heads;
  /// By head.
  std::vector<Fusion> of;
  std::vector<Edge> outputs;
};

/// Whether each of its filters has taps of its own.
inline bool is_channelwise(const Layer& layer) { return layer.kind == Kind::Pool || layer.groups > 1; }
inline bool suits_row_units(const Layer& layer) { return layer.image_width > 0 && layer.groups == 1; }
inline bool has_taps(const Layer& layer) {
  return layer.kind == Kind::Dense || layer.kind == Kind::Pool || layer.kind == Kind::Lstm;
}

}  // namespace headrace::network
