#include "manager/hardware_plan.hpp"

#include "manager/expand_kernel.hpp"

namespace headrace {

std::string Dataflow::storage_text(std::size_t link) const {
  if (!delays.empty() && delays[link] > 0) return "delay " + std::to_string(delays[link]);
  return (delays.empty() ? "FIFO " : "buffer ") + std::to_string(fifo_depths[link]);
}

const HardwarePlan& hardware_plan(const DesignData& design) {
  const std::lock_guard lock(design.lazy_plan->mutex);
  if (!design.lazy_plan->plan) {
    auto plan = std::make_shared<HardwarePlan>();
    for (const KernelData& kernel : design.kernels) {
      plan->kernels.push_back(pipeline_kernel(kernel.graph, kernel.rates, design.timing, plan->cells));
    }
    plan->dataflow = plan_dataflow(design, plan->kernels);
    design.lazy_plan->plan = std::move(plan);
  }
  return *design.lazy_plan->plan;
}

}  // namespace headrace
