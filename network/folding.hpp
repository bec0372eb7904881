#pragma once

#include <optional>
#include <vector>

#include "network/network.hpp"

namespace headrace::network {

using kernels::Folding;
using kernels::Tiling;

struct LayerPlan {
  /// Of a dense layer.
  Folding folding;
  /// How the layer's kernel takes its one input, and how its values leave. A flatten has no kernel, so its values keep
  /// their source's tiling.
  Tiling in;
  Tiling out;
  int copies = 1;
  /// A concatenation that gives its values as they come, padded, to a dense layer whose weights are ordered to match.
  bool merges = false;
};

struct Plan {
  /// No kernel has more ticks an event.
  int interval = 0;
  std::vector<LayerPlan> layers;

  long long macs(const Network& network) const;
};

struct FoldingOptions {
  /// Without one, the layers share a few hundred MACs.
  std::optional<int> interval = {};
  /// The pipeline depth of a float adder; 0 for fixed point.
  int float_adder_cycles = 0;
};

/// Gives each layer the cheapest folding that keeps up with the interval.
Plan fold(const Network& network, const FoldingOptions& options);

/// Whether the stream holds the matrix in row-major order with no padding, as the host's ports do.
bool is_plain(const Tiling& tiling);
/// Whether a stream made as one can be read as the other.
bool same_stream(const Tiling& a, const Tiling& b);
/// A plain tiling in which the host can exchange values with a kernel that uses `inner`.
Tiling host_tiling(const Layer& layer, const Tiling& inner, int interval);

}  // namespace headrace::network
