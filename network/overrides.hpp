#pragma once

#include <filesystem>
#include <map>
#include <optional>

#include "network/network.hpp"

namespace headrace::network {

/// What a user has fixed for one layer. The planner chooses the rest.
struct Override {
  std::optional<int> row_lanes;
  std::optional<int> filter_lanes;
  std::optional<int> tap_lanes;
  std::optional<kernels::LoopOrder> order;
  std::optional<int> cascade;
  std::optional<int> copies;
};

/// By layer.
using Overrides = std::map<int, Override>;

/// Reads {"layers": {NAME: {"row_lanes": 1, ...}}}. Anything that it does not know is an error.
Overrides read_overrides(const std::filesystem::path& path, const Network& network);

std::string_view order_name(kernels::LoopOrder order);

}  // namespace headrace::network
