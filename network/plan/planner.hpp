// The planner's entry points: one design for a request, or a front of designs.
#pragma once

#include <optional>
#include <vector>

#include "network/plan/annealer.hpp"
#include "network/plan/thorough_search.hpp"

namespace headrace::network {

struct Planned {
  Plan plan;
  Lowered lowered;
};

/// Folds every layer, and makes the design, which keeps the request's limits. Finding none is an error that says what
/// stood in the way and what is nearest. With nothing asked for, the design has a few hundred MACs.
Planned plan_network(const Network& network, const Formats& formats, const Target& target, const Request& request);

/// The searches behind plan_network(). `share` is as for search_thoroughly().
SearchResult find_plan(PlanJudge& judge, const Request& request, double share = 1);

/// Designs that fit the device, none of which is beaten on latency, interval and DSPs at once; fastest first.
std::vector<std::pair<Request, PlannedDesign>> explore(const Network& network, const Formats& formats,
                                                       const Target& target);

}  // namespace headrace::network
