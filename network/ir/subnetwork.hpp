// Cuts some layers out of a network, for engines that run the rest in another way.
#pragma once

#include "network/ir/network.hpp"

namespace headrace::network {

/// Some of a network's layers as a network of their own, which gives the same bits.
struct Subnetwork {
  Network network;
  Formats formats;
  /// For each of its inputs, the layer of the whole network whose values it takes.
  std::vector<int> sources;
};

/// The layers that lead to `outputs`, back as far as the layers `given` or the network's own inputs. Scaled columns
/// stay scaled where they cross a cut.
Subnetwork cut(const Network& network, const Formats& formats, const std::vector<int>& given,
               const std::vector<Output>& outputs);

}  // namespace headrace::network
