// The cycles that the published design behind the logic engine would take, to compare ours with.
#pragma once

#include <cstdint>

#include "engines/logic/gates.hpp"

namespace headrace::boolean {

// The cycle model of Shahsavani, Fayyazi, Nazemi and Pedram, for their own hardware.

/// How many of the paper's sub-kernels a circuit has: each level is cut into groups of `units` gates.
int sub_kernels(const Gates& circuit, int units);

/// The paper's cycles for one circuit and `vectors` words of 48 events.
std::int64_t paper_cycles(const Gates& circuit, int units, int vectors);

/// The fewest units, up to `most`, at which those cycles are least.
int best_paper_units(const Gates& circuit, int most, int vectors);

}  // namespace headrace::boolean
