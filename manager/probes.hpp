// Probes: extra outputs that show the values, and the overflows, at the ports of a design's kernels.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "headrace/design.hpp"

namespace headrace {

/// Extra host outputs that watch one output port of one kernel.
struct Probe {
  std::string kernel;
  std::string port;
  /// The host output that repeats the port's words.
  std::string values;
  /// Host outputs of conditions, one for each cast that feeds the port within a tick and can overflow: true
  /// where it did.
  std::vector<std::string> overflows;
};

struct ProbedDesign {
  Design design;
  std::vector<Probe> probes;
};

/// A copy of the design, for emulation only, with a probe on every output port of the kernels that are `wanted`.
ProbedDesign add_probes(const Design& design, const std::function<bool(const std::string& kernel)>& wanted);

}  // namespace headrace
