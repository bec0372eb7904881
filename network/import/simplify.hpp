// Tidies an imported network before a precision is chosen.
#pragma once

#include "network/ir/network.hpp"

namespace headrace::network {

/// The same function in fewer layers. Scales join each other and the dense layer before them, unless its weights are
/// quantised or it has other readers. What no output needs is dropped, inputs included.
Network simplify(const Network& network, bool fuses_activations);

}  // namespace headrace::network
