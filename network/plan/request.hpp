// What a user asks of the planner.
#pragma once

#include <optional>

#include "network/plan/overrides.hpp"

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

}  // namespace headrace::network
