// Makes a design's plan on first use, by pipelining each distinct kernel and then scheduling the streams.
#include "manager/schedule/hardware_plan.hpp"

#include "manager/gates/expand_kernel.hpp"

namespace headrace {

std::string Dataflow::storage_text(std::size_t link) const {
  if (!delays.empty() && delays[link]) return "delay " + std::to_string(*delays[link]);
  return (delays.empty() ? "FIFO " : "buffer ") + std::to_string(fifo_depths[link]);
}

int HardwarePlan::cycles_through(int kernel, int input, int output) const {
  int cycles = 1;
  for (const Gate& gate : kernels[kernel].gates) {
    if (gate.kind == GateKind::Input && gate.index == input) cycles -= gate.stage;
    if (gate.kind == GateKind::Output && gate.index == output) cycles += gate.stage;
  }
  return cycles;
}

const HardwarePlan& hardware_plan(const DesignData& design) {
  const std::lock_guard lock(design.lazy_plan->mutex);
  if (!design.lazy_plan->plan) {
    auto plan = std::make_shared<HardwarePlan>();
    for (int k = 0; k < std::ssize(design.kernels); ++k) {
      const KernelData& kernel = design.kernels[k];
      const int first = design.first_alike(k);
      plan->kernels.push_back(first < k ? plan->kernels[first]
                                        : pipeline_kernel(kernel.graph, kernel.rates, design.timing, plan->cells));
    }
    plan->dataflow = plan_dataflow(design, plan->kernels);
    design.lazy_plan->plan = std::move(plan);
  }
  return *design.lazy_plan->plan;
}

}  // namespace headrace
