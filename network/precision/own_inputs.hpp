// The types of inputs that a model casts before it does anything else with them.
#pragma once

#include "network/ir/network.hpp"

namespace headrace::network {

struct InputFormat {
  Type type;
  std::optional<Conversion> conversion = {};
};

/// The narrowest port from which the model's casts give what they give for the host's own numbers. Nothing if the input
/// has any other use.
std::optional<InputFormat> own_input_format(const Network& network, int input);

/// The layers that read this one's values, directly or through layers that only move values, and kHostReader if the
/// host does.
std::vector<int> readers_of_values(const Network& network, int layer);

}  // namespace headrace::network
