// Turns a quantised network's binarised layers into a Boolean circuit.
#pragma once

#include "engines/logic/program_file.hpp"
#include "network/ir/reference.hpp"
#include "network/ir/subnetwork.hpp"

namespace headrace::boolean {

/// How a layer's neurons became gates, by their number.
struct LayerAsLogic {
  std::string name;
  int enumerated = 0;
  int sampled = 0;
  int counted = 0;
};

/// A network cut in three, of which the middle is gates.
struct NetworkAsLogic {
  network::Subnetwork before;
  Gates gates;
  network::Subnetwork after;
  Surroundings surroundings;
  std::vector<LayerAsLogic> layers;
};

/// The network must be at its own precision. `names` picks a run of its binarised layers; if it is empty, the longest
/// run is taken. A neuron with few inputs is enumerated. One with many follows the activations that `samples` give, or
/// is exact if there are none.
NetworkAsLogic as_logic(const network::Network& network, const network::Formats& formats,
                        const std::vector<std::string>& names, const network::LayerValues& samples);

}  // namespace headrace::boolean
