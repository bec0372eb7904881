// Tells a planner how many independent series a feedback loop must interleave to meet the clock.
#pragma once

#include <functional>

#include "headrace/kernel.hpp"
#include "manager/device/device.hpp"

namespace headrace {

/// The fewest series that must take turns in a kernel's feedback loop for it to meet the clock.
int smallest_interleave(const std::function<void(Kernel&, int interleave)>& describe, const Timing& timing);

/// smallest_interleave() for Kernel::accumulate() in this type.
int adder_interleave(Type type, const Timing& timing);

}  // namespace headrace
