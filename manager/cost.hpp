#pragma once

#include <functional>
#include <vector>

#include "headrace/kernel.hpp"
#include "manager/hardware_plan.hpp"

namespace headrace {

/// Estimated, as Yosys would count them.
struct Resources {
  double dsp = 0;
  double lut = 0;
  double ff = 0;
  double bram36 = 0;

  void add(const Resources& other, double times = 1) {
    dsp += other.dsp * times;
    lut += other.lut * times;
    ff += other.ff * times;
    bram36 += other.bram36 * times;
  }
};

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
