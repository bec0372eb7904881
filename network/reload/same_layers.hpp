// Checks that a retrained network has the layers of the one that a design was built from.
#pragma once

#include "headrace/network.hpp"
#include "network/ir/network.hpp"

namespace headrace::network {

/// The first place in which they differ in more than their numbers. Layers are matched by their wiring, since
/// frameworks number their names afresh; an input or an output with a new name gets a warning.
std::optional<Misfit> first_difference(const Network& built, const Network& retrained);

/// A network with the names of `built` and these kinds, one for each layer.
Network with_kinds(const Network& built, const std::function<KindPointer(int layer)>& kind_of);

}  // namespace headrace::network
