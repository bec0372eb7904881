// Synthesis of a design with Yosys, for its resource counts and its critical path.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "manager/schedule/cost.hpp"

namespace headrace {

/// What Yosys reports, before placement and routing.
struct Synthesis {
  std::string family;
  std::string yosys_version;
  /// LUTs include those used as RAM and as shift registers.
  DesignCost cost;
  /// The longest path from a register to a register or a port, in primitives' delays alone. Yosys has those for xc7
  /// only.
  std::optional<double> critical_path_ns;
  /// The signal that the path ends on.
  std::string critical_endpoint;
  /// If it was asked for: the mapped design as Yosys's RTLIL, in the cache.
  std::filesystem::path netlist;
};

/// The family to synthesise for: xc7, where Yosys also gives timing, unless the design has multipliers that only a
/// wider DSP holds.
std::string default_family(const DesignData& design);

/// How far Yosys goes. Mapping to LUTs takes most of its time, and timing alone grows with the number of instances.
enum class SynthesisDepth { Dsps, Resources, Timing };

/// Runs Yosys on each distinct module once, and adds up the hierarchy. Results are cached.
Synthesis synthesise(const DesignData& design, const std::string& family, SynthesisDepth depth = SynthesisDepth::Timing,
                     bool keeps_netlist = false);

}  // namespace headrace
