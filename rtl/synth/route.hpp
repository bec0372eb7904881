// Place and route of a design with Yosys and nextpnr, for the clock that it really reaches.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "manager/design_data.hpp"

namespace headrace {

struct RouteOptions {
  /// With a pin file the design goes to a bitstream. Without, it is routed out of context and its ports go nowhere.
  std::optional<std::filesystem::path> pins = {};
  int seed = 1;
};

/// A stretch of a routed path, from one of the design's signals to the next.
struct PathStep {
  /// Empty outside the kernels.
  std::string kernel;
  std::string signal;
  /// The line and the op in the kernel's description that the signal comes from, if that is known.
  std::string source;
  double logic_ns = 0;
  double routing_ns = 0;
};

struct Routing {
  /// The router's name and version.
  std::string router;
  /// Absent if no path leads from one register to another.
  std::optional<double> achieved_mhz;
  Resources resources;
  std::vector<PathStep> worst_path;
  /// What was routed, as Yosys's RTLIL, in the cache.
  std::filesystem::path netlist;
  std::string bitstream;
};

/// Fails if only the vendor's tools route the design's family, or if it does not fit. Results are cached.
Routing route(const DesignData& design, const RouteOptions& options = {});

}  // namespace headrace
