#pragma once

#include <functional>
#include <vector>

#include "headrace/kernel.hpp"
#include "manager/schedule/hardware_plan.hpp"

namespace headrace {

struct DesignCost {
  /// All copies of each kernel.
  std::vector<Resources> kernels;
  /// FIFOs, and the logic that deals and collects events.
  Resources streams;
  Resources total;
};

DesignCost estimate_cost(const DesignData& design);

struct KernelEstimate {
  /// From taking a tick's inputs until a reader sees its last output.
  int cycles = 0;
  Resources resources;
};

/// One kernel on its own, for planners.
KernelEstimate estimate_kernel(const std::function<void(Kernel&)>& describe, const Timing& timing);

}  // namespace headrace
