// Anneals for the request's goal, and checks the result against the finished design.
#include "network/plan/quick_search.hpp"

#include <algorithm>
#include <cmath>

#include "lang/graph.hpp"
#include "network/plan/device_budget.hpp"
#include "network/plan/folding.hpp"

namespace headrace::network {
namespace {

/// A search from one interval seldom finds a design with a very different one, so each of several is tried.
PlannedDesign lowest_latency(Annealer& annealer, const Network& network, const Limits& limits) {
  const double floor =
      std::max(static_cast<double>(network.products_per_event()) / std::max(limits.resources.dsp, 1.0), 1.0);
  PlannedDesign best = annealer.search_from_each_start(limits, Goal::Fastest, kStepsPerLayer);
  for (const double slack : {1.2, 1.5, 2.0, 4.0}) {
    if (floor * slack >= limits.interval) break;
    const PlannedDesign tried =
        annealer.search({static_cast<int>(std::ceil(floor * slack)), limits.resources}, Goal::Fastest, kStepsPerLayer);
    if (meets(tried.estimate, limits) &&
        (!meets(best.estimate, limits) || tried.estimate.latency < best.estimate.latency))
      best = tried;
  }
  return best;
}

/// The search goes by an estimate, so each design that it finds is scheduled in full, and the aim corrected.
Plan smallest_within(int latency, Annealer& annealer, PlanJudge& judge, Limits limits, const Plan& fitting) {
  constexpr int kMostAims = 8;
  constexpr int kMostRaises = 2;
  const auto size_of = [&](const Plan& plan) {
    return find_family(find_device(judge.target.device).family).prices.in_luts(judge.figures(plan).resources);
  };
  std::optional<Plan> best;
  limits.latency = latency;
  for (int aim = 0, raises = 0; aim < kMostAims; ++aim) {
    const PlannedDesign found = annealer.search_from_each_start(limits, Goal::Smallest, kStepsPerLayer);
    if (!meets(found.estimate, limits)) break;
    const double excess = judge.figures(found.plan).latency - latency;
    if (excess > 0 && best) break;
    if (excess > 0) {
      limits.latency = found.estimate.latency - std::max(0.7 * excess, 1.0);
      continue;
    }
    if (best && size_of(found.plan) >= size_of(*best)) break;
    best = found.plan;
    // Cycles that the estimate saw and the design does not take can buy a smaller one.
    const double raised = found.estimate.latency - excess;
    if (aim > raises || raised < limits.latency + 1 || ++raises > kMostRaises) break;
    limits.latency = raised;
  }
  if (best) return *best;
  const PlannedDesign fastest = lowest_latency(annealer, judge.network, {limits.interval, limits.resources});
  return meets(fastest.estimate, {limits.interval, limits.resources}) ? fastest.plan : fitting;
}

std::optional<Plan> plan_by_estimate(PlanJudge& judge, const Request& request) {
  const Network& network = judge.network;
  const Target& target = judge.target;
  Limits limits{request.interval.value_or(0), budget(target, request.dsp)};
  PlanBuilder builder(network, judge.formats, target);
  const bool is_free = !request.interval && !request.dsp && !request.latency;
  if (is_free) {
    Plan plain;
    fold(builder, default_interval(builder), plain);
    // Activations and float formats take a few DSPs for each MAC.
    constexpr double kSafeDspsPerMac = 4;
    if (request.overrides.empty() &&
        kSafeDspsPerMac * static_cast<double>(plain.macs(network)) <= budget({target.device}, {}).dsp)
      return plain;
    limits.interval = plain.interval;
  }
  Annealer annealer(builder, request.overrides);
  const int slowest = slowest_interval(builder);
  if (!request.interval && !is_free) limits.interval = slowest;
  if (is_free && request.follows_overrides)
    limits.interval = static_cast<int>(std::clamp<long long>(annealer.fixed_ticks(), 1, kMostTicks));
  limits.interval = std::min(limits.interval, kMostTicks);

  PlannedDesign found = request.latency ? annealer.search(limits, Goal::Smallest, kQuickStepsPerLayer)
                        : request.dsp   ? lowest_latency(annealer, network, limits)
                                        : annealer.search(limits, Goal::Balanced, kStepsPerLayer);
  if (!meets(found.estimate, limits)) found = annealer.search(limits, Goal::Smallest, kQuickStepsPerLayer);
  if (!meets(found.estimate, limits)) found = annealer.search_from_each_start(limits, Goal::Smallest, kStepsPerLayer);
  if (meets(found.estimate, limits)) {
    return request.latency ? smallest_within(*request.latency, annealer, judge, limits, found.plan) : found.plan;
  }
  if (is_free) {
    if (const auto slower =
            fastest_that_fits(annealer, limits.resources, limits.interval, std::max(slowest, limits.interval)))
      return slower->plan;
  }
  return std::nullopt;
}

}  // namespace

int slowest_interval(const PlanBuilder& builder) {
  long long ticks = 1;
  for (const int head : builder.fusions.heads) ticks += builder.ticks(head, builder.allowed(head, {}));
  return static_cast<int>(std::min<long long>(ticks, kMostTicks));
}

std::optional<PlannedDesign> fastest_that_fits(Annealer& annealer, const Resources& resources, int low, int high) {
  PlannedDesign found = annealer.search({high, resources}, Goal::Smallest, kQuickStepsPerLayer);
  if (!meets(found.estimate, {high, resources})) return std::nullopt;
  for (high = static_cast<int>(std::ceil(found.estimate.interval)); high > low + high / 50;) {
    const int middle = std::min(static_cast<int>(std::sqrt(1.0 * low * high)), high - 1);
    const PlannedDesign tried = annealer.search({middle, resources}, Goal::Smallest, kQuickStepsPerLayer);
    if (meets(tried.estimate, {middle, resources})) {
      found = tried;
      high = static_cast<int>(std::ceil(tried.estimate.interval));
    } else {
      low = middle + 1;
    }
  }
  return found;
}

std::optional<Plan> search_quickly(PlanJudge& judge, const Request& request) {
  std::optional<Plan> plan = plan_by_estimate(judge, request);
  if (!plan) return plan;
  const Estimate real = judge.figures(*plan);
  const bool holds = (!request.interval || real.interval <= *request.interval) &&
                     (!request.latency || real.latency <= *request.latency) &&
                     (!request.dsp || std::round(real.resources.dsp * judge.target.copies) <= *request.dsp);
  return holds ? plan : std::nullopt;
}

}  // namespace headrace::network
