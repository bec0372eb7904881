#pragma once

#include <string>
#include <vector>

#include "headrace/manager.hpp"
#include "network/plan/folding.hpp"
#include "network/precision/precision.hpp"

namespace headrace::network {

/// Where a layer's values can be watched in the design: on port "y" of a kernel.
struct LayerStream {
  int layer = 0;
  std::string kernel;
  Tiling tiling;
  /// As in LayerFormats.
  std::vector<int> exponents;
};

struct Lowered {
  Design design;
  std::vector<LayerStream> streams;
  /// Weights and biases that their type could not hold, by layer.
  std::vector<std::size_t> clipped_weights;
};

/// A kernel for each fusion, and the paths between them.
Lowered lower(const Network& network, const Formats& formats, const Plan& plan, const Target& target);

}  // namespace headrace::network
