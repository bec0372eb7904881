// Gets the circuit that a logic engine is built for, from a netlist or from a network's binarised layers.
#pragma once

#include "engines/logic/compile.hpp"
#include "engines/logic/from_network.hpp"
#include "headrace/network.hpp"
#include "manager/raw_run.hpp"

namespace headrace::boolean {

struct LogicSource {
  Gates gates;

  // The rest is empty for a netlist.
  std::optional<Surroundings> surroundings = {};
  std::vector<LayerAsLogic> layers = {};
  /// The layers "before" and "after" the logic, as streaming designs.
  std::vector<std::pair<std::string, Design>> streaming_parts = {};
  FileSet network_files = {};
};

struct NetworkLogicOptions {
  /// The layers to turn into gates; the longest run of binarised ones if empty.
  std::vector<std::string> layers;
  /// Builds large neurons as adders, even if there are events whose activations they could follow.
  bool keeps_neurons_exact = false;
};

/// The plan's interval is for the streaming parts.
LogicSource network_source(const Model& model, CompileOptions options, const NetworkLogicOptions& logic);

/// The most units that the search may try on a device.
int most_units(const Device& device);

/// One round of random events, for the test bench.
RawRun random_round(const Compiled& made);

}  // namespace headrace::boolean
