// Where an event's cycles go, along the slowest way from the host's inputs to its outputs.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "manager/design_data.hpp"

namespace headrace {

struct CycleShare {
  /// A kernel's name; empty for the host's input.
  std::string kernel;
  /// Cycles by what takes them: "adders", "multipliers", "memories", "logic", "units" (floats and dividers),
  /// "registers", or "words" where results follow each other or wait their turn.
  std::map<std::string, std::int64_t> uses;

  std::int64_t cycles() const;
  std::string place() const { return kernel.empty() ? "the input port" : kernel; }
  /// As in "adders 2, logic 1".
  std::string uses_text() const;
};

/// In the order that data flows. The shares add up to the predicted latency; there are none if it depends on data.
std::vector<CycleShare> account_for_cycles(const DesignData& design);

}  // namespace headrace
