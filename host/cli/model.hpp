#pragma once

#include "host/cli/commands.hpp"
#include "network/precision.hpp"

namespace headrace::cli {

/// A network with its number formats chosen.
struct Model {
  network::Network network;
  std::string precision;
  network::Formats formats;
};

Model load_model(const ModelOptions& options);

}  // namespace headrace::cli
