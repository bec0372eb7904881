#include "manager/hardware_plan.hpp"

#include "manager/expand_kernel.hpp"

namespace headrace {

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
