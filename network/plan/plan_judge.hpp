// Turns plans into finished designs to learn the figures that `build` would print, and remembers them.
#pragma once

#include <map>
#include <optional>

#include "network/lower/lower.hpp"
#include "network/plan/estimate.hpp"

namespace headrace::network {

/// Numbers that are equal for plans that give the same design.
std::vector<int> fingerprint(const Plan& plan);

/// It keeps references to the network and its formats.
class PlanJudge {
 public:
  PlanJudge(const Network& network, const Formats& formats, Target target)
      : network(network), formats(formats), target(std::move(target)) {}

  const Network& network;
  const Formats& formats;
  const Target target;

  /// The figures of one copy.
  Estimate figures(const Plan& plan);
  /// Costs nothing if it is the plan that was scheduled last.
  const Lowered& design(const Plan& plan);

 private:
  std::map<std::vector<int>, Estimate> known_;
  std::optional<std::pair<std::vector<int>, Lowered>> latest_;
};

}  // namespace headrace::network
