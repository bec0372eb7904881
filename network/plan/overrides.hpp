// The foldings that a user has fixed, by a file or by a flag.
#pragma once

#include <filesystem>
#include <map>
#include <optional>

#include "network/precision/precision.hpp"

namespace headrace::network {

/// What a user has fixed for one fusion. The planner chooses the rest.
struct Override {
  std::optional<int> row_lanes;
  std::optional<int> filter_lanes;
  std::optional<int> tap_lanes;
  std::optional<kernels::LoopOrder> order;
  std::optional<int> cascade;
  std::optional<int> copies;
  std::optional<bool> row_units;

  bool sets_lanes() const { return row_lanes || filter_lanes || tap_lanes || order; }
};

/// What the user has fixed, by each fusion's first layer.
using Overrides = std::map<int, Override>;

/// Reads {"layers": {NAME: {"row_lanes": 1, ...}}}. Anything that it does not know is an error.
Overrides read_overrides(const std::filesystem::path& path, const Network& network);

/// hls4ml's reuse factor: the fewest multipliers that take a row in that many cycles.
Override with_reuse(const Layer& layer, int reuse);

/// XNOR and popcount for each dense layer whose inputs and weights are all 1 or -1. It is an error if there is none.
void use_xnor_popcount(const Network& network, Overrides& overrides);

std::string_view order_name(kernels::LoopOrder order);

}  // namespace headrace::network
