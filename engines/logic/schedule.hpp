// Schedules a circuit's gates onto the units and steps of the logic engine.
#pragma once

#include "engines/logic/gates.hpp"
#include "engines/logic/program.hpp"

namespace headrace::boolean {

enum class Scheme {
  /// The scheme of Shahsavani et al.: all inputs, then each level in turn, then all outputs. Every value has an address
  /// of its own.
  Levels,
  /// An idle unit takes any gate whose operands are ready, and a dead value's address is used again.
  Packed,
};

Program schedule(const Gates& circuit, int units, Scheme scheme);

}  // namespace headrace::boolean
