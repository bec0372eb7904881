#pragma once

#include <optional>
#include <vector>

#include "network/annealer.hpp"

namespace headrace::network {

struct Request {
  /// The most cycles from one event to the next, for one copy of the design.
  std::optional<int> interval = {};
  /// The most DSPs, for all copies together. With it the planner spends them on latency; without it, it adds
  /// hardware only where that buys more than its share of latency.
  std::optional<int> dsp = {};
  Overrides overrides = {};
  /// With neither limit, the interval is that of the slowest layer whose lanes are all fixed.
  bool follows_overrides = false;
  /// The most cycles from an event's first word to its last. With it the planner looks for the smallest design.
  std::optional<int> latency = {};
};

/// Folds every layer. A request that cannot be met is an error that says what limits it and what is nearest.
/// With nothing asked for, the design has a few hundred MACs.
Plan plan_network(const Network& network, const Formats& formats, const Target& target, const Request& request);

/// Designs that fit the device, none of which is beaten on latency, interval and DSPs at once; fastest first.
std::vector<std::pair<Request, PlannedDesign>> explore(const Network& network, const Formats& formats,
                                                       const Target& target);

}  // namespace headrace::network
