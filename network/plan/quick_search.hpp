// The planner's first search, which goes by the quick estimate and makes only the usual choices.
#pragma once

#include "network/plan/annealer.hpp"
#include "network/plan/plan_judge.hpp"
#include "network/plan/request.hpp"

namespace headrace::network {

constexpr int kStepsPerLayer = 8000;
constexpr int kQuickStepsPerLayer = 2000;

/// A plan that is estimated to fit, and whose finished design keeps the request's limits; nothing if it finds none.
std::optional<Plan> search_quickly(PlanJudge& judge, const Request& request);

/// An interval that one MAC a layer would meet.
int slowest_interval(const PlanBuilder& builder);

/// The shortest interval from `low` up that is estimated to fit; nothing if none is.
std::optional<PlannedDesign> fastest_that_fits(Annealer& annealer, const Resources& resources, int low, int high);

}  // namespace headrace::network
