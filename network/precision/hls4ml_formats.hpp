// Gives each layer the types that an hls4ml configuration asks for, and works out those that it leaves as `auto`.
#pragma once

#include <map>

#include "network/precision/hls4ml_config.hpp"

namespace headrace::network {

struct InputTypes {
  /// The type of every input, whatever the configuration says.
  std::optional<Type> forced = {};
  /// By layer: the integer bits that an input left as `auto` needs for some known events.
  std::map<int, int> integer_bits = {};
};

/// `base` is fixed point, and stands for the configuration's default. Marks the settings that it follows. What it
/// infers holds numbers `growth` times the size of this network's.
Formats hls4ml_formats(const Network& network, const Format& base, Hls4mlConfig& config, const InputTypes& inputs,
                       double growth = 1);

}  // namespace headrace::network
