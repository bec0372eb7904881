// Tidies an imported network before a precision is chosen.
#pragma once

#include <string_view>

#include "network/import/import.hpp"

namespace headrace::network {

struct SimplifyOptions {
  /// A dense layer takes in the activation after it.
  bool fuses_activations = true;
  /// A scale by arrays of ones and zeros, as an untrained normalisation has, stays.
  bool keeps_idle_scales = false;
  /// A scale stays apart from weights that lie on a grid. Short columns of float weights may do so by chance.
  bool looks_for_grids = true;
};

/// The same function in fewer layers. Scales join each other and the dense layer before them, unless its weights are
/// quantised or it has other readers. What no output needs is dropped, inputs included.
Network simplify(const Network& network, const SimplifyOptions& options = {});

/// simplify() as a build does it. A reloadable design's layers must not depend on chance values of its weights.
Network simplify_for(const Imported& imported, std::string_view precision, bool is_reloadable);

/// The network with each softmax left out whose results reach outputs alone. Fails if there is none.
Network without_final_softmax(const Network& network);

/// For each layer, how many outputs, and layers that lead to an output, read it.
std::vector<int> live_reader_counts(const Network& network);

}  // namespace headrace::network
