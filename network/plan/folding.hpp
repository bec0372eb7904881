// The planner's first, greedy folding, which the searches start from.
#pragma once

#include <optional>

#include "network/plan/plan.hpp"

namespace headrace::network {

/// The interval at which the layers share a few hundred MACs.
int default_interval(const PlanBuilder& builder);

/// For each fusion in turn, the cheapest choice that keeps up with the interval. `plan` is filled in from those
/// choices.
std::vector<Choice> fold(PlanBuilder& builder, int interval, Plan& plan);

/// fold() for a whole network, at default_interval() if none is given.
Plan fold_for(const Network& network, const Formats& formats, const Target& target, std::optional<int> interval = {});

/// The fewest lanes that cut `extent` into as few groups as `lanes` do.
int fewest_lanes(int extent, int lanes);

}  // namespace headrace::network
