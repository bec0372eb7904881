// Turns a planned network into a design.
#pragma once

#include <string>
#include <vector>

#include "headrace/manager.hpp"
#include "network/ir/saved_network.hpp"
#include "network/plan/folding.hpp"
#include "network/precision/precision.hpp"

namespace headrace::network {

struct Lowered {
  Design design;
  std::vector<LayerStream> streams;
};

/// A kernel for each fusion, and the paths between them.
Lowered lower(const Network& network, const Formats& formats, const Plan& plan, const Target& target);

}  // namespace headrace::network
