// The planner's second search, which tries every kind of choice that a flag can make and judges finished designs.
#pragma once

#include "network/plan/plan_judge.hpp"
#include "network/plan/request.hpp"

namespace headrace::network {

struct SearchResult {
  /// One whose finished design fits the device and keeps the request's limits.
  std::optional<Plan> plan;
  /// For one copy of each design that was looked at. They are estimates where it was large and hopeless.
  std::vector<Estimate> seen = {};
};

/// Does a fixed amount of work, so that it repeats. Whatever it finds with a `share` of that, it finds with all.
SearchResult search_thoroughly(PlanJudge& judge, const Request& request, double share = 1);

}  // namespace headrace::network
