// Joins a network's streaming layers and a logic engine with its program into one design, which needs no host.
#pragma once

#include <cstdint>

#include "engines/logic/program_file.hpp"
#include "headrace/manager.hpp"

namespace headrace::boolean {

/// A design whose ports and events are the model's. It gives results a whole round of events at a time.
struct System {
  Design design;
  /// Predicted, for a round that finds the design idle: from its first input word to its last output word.
  std::int64_t latency_cycles = 0;
  /// Predicted, for an event in the steady state.
  double interval_cycles = 0;
};

/// The one output of `before` holds the program's inputs, and the one input of `after` its outputs. They become the
/// parts "before" and "after".
System join_system(const Design& before, const LogicEngine& engine, const Program& program, const Design& after,
                   const Surroundings& levels, const Target& target);

}  // namespace headrace::boolean
