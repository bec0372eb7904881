// The float reference: a network in float32, for calibration and to judge designs by.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "network/ir/network.hpp"

namespace headrace::network {

/// Values for each of several layers: event after event, row-major.
using LayerValues = std::vector<std::vector<float>>;

/// Sees, and may change, some of a column's values before later layers use them. Their order is unspecified.
using ColumnHook = std::function<void(int layer, int column, std::span<float> values)>;

struct ReferenceOptions {
  /// The layers to return; the network's outputs if empty.
  std::vector<int> layers = {};
  /// Called from every thread.
  ColumnHook hook = {};
  int threads = 1;
};

/// The network in float32, by Eigen. It shares no arithmetic with the kernels.
LayerValues evaluate(const Network& network, const LayerValues& inputs, const ReferenceOptions& options = {});

inline std::size_t event_count(const Network& network, const LayerValues& inputs) {
  return inputs.front().size() / network[network.inputs().front()].values();
}

}  // namespace headrace::network
