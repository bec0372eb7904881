// Estimates of the FPGA resources that a design or a single kernel takes, without synthesis.
#pragma once

#include <functional>
#include <vector>

#include "headrace/kernel.hpp"
#include "manager/schedule/hardware_plan.hpp"

namespace headrace {

struct DesignCost {
  /// The resources of each kernel, with all its copies.
  std::vector<Resources> kernels;
  /// The resources of the FIFOs, and of the logic that deals and collects events.
  Resources streams;
  Resources total;
};

DesignCost estimate_cost(const DesignData& design);

struct KernelEstimate {
  /// The cycles from taking a tick's inputs until a reader sees its last output.
  int cycles = 0;
  Resources resources;
};

/// The estimate for one kernel on its own, for planners.
KernelEstimate estimate_kernel(const std::function<void(Kernel&)>& describe, const Timing& timing);

}  // namespace headrace
