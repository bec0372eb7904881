#pragma once

#include "headrace/manager.hpp"

namespace headrace {

/// The smallest AccumulateOptions::interleave with which a sum of this float type meets the clock.
int float_adder_cycles(Type type, const Target& target);

}  // namespace headrace
