#pragma once

#include <string>
#include <vector>

#include "network/precision/precision.hpp"

namespace headrace::network {

/// A quantised network in whole numbers.
struct ExactNetwork {
  Network network;
  Formats formats;
  /// For each layer that has to round what the model does not: its name, and what it rounds.
  std::vector<std::pair<std::string, std::string>> inexact;
};

/// Moves the scales of a quantised network, whose activations are layers of their own, down to the next quantiser or
/// output, and gives every layer a type that holds all its results. `input_types` follow the network's inputs.
ExactNetwork make_exact(const Network& network, const std::vector<Type>& input_types);

}  // namespace headrace::network
