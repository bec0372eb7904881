// Turns a planned network into a design.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "headrace/manager.hpp"
#include "network/ir/reference.hpp"
#include "network/ir/saved_network.hpp"
#include "network/plan/folding.hpp"
#include "network/precision/precision.hpp"

namespace headrace::network {

struct Lowered {
  Design design;
  std::vector<LayerStream> streams;
  /// What each FusionKernel was described with, by the fusion's first layer.
  std::map<int, KernelChoice> choices;
};

/// A kernel for each fusion, and the paths between them.
Lowered lower(const Network& network, const Formats& formats, const Plan& plan, const Target& target);

/// The outputs of a plain design of the network, bit for bit. It runs in the interpreter, which needs no compiler.
LayerValues interpreted(const Network& network, const Formats& formats, const LayerValues& events);

}  // namespace headrace::network
