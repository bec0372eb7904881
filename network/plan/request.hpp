// What a user asks of the planner.
#pragma once

#include <optional>

#include "headrace/network.hpp"
#include "network/plan/overrides.hpp"
#include "network/precision/hls4ml_config.hpp"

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

/// Fails if the target or a limit is out of range, before any work is done.
void check_limits(const CompileOptions& options);

/// The limits, with the foldings that the options and their configuration fix. `config` is that, if it is hls4ml's.
Request make_request(const Network& network, const CompileOptions& options, std::optional<Hls4mlConfig>& config);

}  // namespace headrace::network
