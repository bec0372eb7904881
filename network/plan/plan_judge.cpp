// Lowers and schedules each distinct plan once.
#include "network/plan/plan_judge.hpp"

#include <algorithm>
#include <cmath>

#include "network/plan/device_budget.hpp"

namespace headrace::network {

std::vector<int> fingerprint(const Plan& plan) {
  std::vector<int> numbers;
  const auto add_tiling = [&](const Tiling& tiling) {
    numbers.insert(numbers.end(), {tiling.rows, tiling.columns, tiling.row_lanes, tiling.column_lanes});
  };
  for (const FusionPlan& fusion : plan.fusions) {
    const Folding& f = fusion.folding;
    const bool has_one_filter_group = f.filter_lanes >= fusion.out.columns && !fusion.row_cycles;
    numbers.insert(numbers.end(),
                   {f.row_lanes, f.filter_lanes, f.tap_lanes, has_one_filter_group ? 0 : static_cast<int>(f.order),
                    std::min(f.cascade, f.tap_lanes), fusion.copies, fusion.row_cycles.value_or(0)});
    add_tiling(fusion.out);
  }
  for (const ReadLayout& layout : plan.outputs.reads) add_tiling(layout.tiling);
  return numbers;
}

Estimate PlanJudge::figures(const Plan& plan) {
  const std::vector<int> key = fingerprint(plan);
  if (const auto found = known_.find(key); found != known_.end()) return found->second;
  const Prediction predicted = design(plan).design.predict();
  Estimate figures;
  figures.latency = static_cast<double>(predicted.latency_cycles.value());
  // Dividing among copies and multiplying back must not push a whole number past itself.
  constexpr double kFinestCycle = 0x1p-20;
  figures.interval = std::round(predicted.interval_cycles.value() * target.copies / kFinestCycle) * kFinestCycle;
  figures.resources.add(resources_of(predicted), 1.0 / target.copies);
  return known_[key] = figures;
}

const Lowered& PlanJudge::design(const Plan& plan) {
  std::vector<int> key = fingerprint(plan);
  if (!latest_ || latest_->first != key) {
    latest_.reset();  // A large design is better gone before the next is made.
    latest_.emplace(std::move(key), lower(network, formats, plan, target));
  }
  return latest_->second;
}

}  // namespace headrace::network
