// Runs the quick search and then, if need be, the thorough one.
#include "network/plan/planner.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <future>

#include "network/plan/device_budget.hpp"
#include "network/plan/plan_refusal.hpp"
#include "network/plan/quick_search.hpp"

namespace headrace::network {

SearchResult find_plan(PlanJudge& judge, const Request& request, double share) {
  if (std::optional<Plan> plan = search_quickly(judge, request)) return {std::move(plan)};
  return search_thoroughly(judge, request, share);
}

Planned plan_network(const Network& network, const Formats& formats, const Target& target, const Request& request) {
  PlanJudge judge(network, formats, target);
  const SearchResult result = find_plan(judge, request);
  if (!result.plan) throw Error(refusal_of(judge, request, result));
  return {*result.plan, judge.design(*result.plan)};
}

std::vector<std::pair<Request, PlannedDesign>> explore(const Network& network, const Formats& formats,
                                                       const Target& target) {
  const Resources resources = budget(target, {});
  const auto sweep = [&](bool spends) {
    PlanBuilder builder(network, formats, target);
    const Overrides none;
    Annealer annealer(builder, none);
    std::vector<std::pair<Request, PlannedDesign>> found;
    const double products = static_cast<double>(network.products_per_event());
    const double floor = std::max(1.1 * products / std::max(resources.dsp, 1.0), 1.0);
    for (double wanted = floor; wanted <= std::max(products / 32, floor);
         wanted = std::ceil(wanted * (wanted < 2 * floor ? 1.25 : 2))) {
      const int interval = static_cast<int>(std::ceil(wanted));
      // The second sweep has twice the DSPs that the interval needs, to spend on latency.
      const std::optional<int> dsp =
          spends
              ? std::optional(static_cast<int>(std::min(2 * products / interval + 32, resources.dsp) * target.copies))
              : std::nullopt;
      const Limits limits{interval, budget(target, dsp)};
      const PlannedDesign design =
          annealer.search(limits, spends ? Goal::Fastest : Goal::Balanced, kQuickStepsPerLayer);
      if (meets(design.estimate, limits)) found.push_back({{interval, dsp}, design});
    }
    return found;
  };
  auto spending = std::async(std::launch::async, sweep, true);
  auto all = sweep(false);
  for (auto& point : spending.get()) all.push_back(std::move(point));

  const auto figures = [](const auto& point) {
    const Estimate& e = point.second.estimate;
    return std::array{e.interval, std::round(e.latency), e.resources.dsp};
  };
  std::ranges::stable_sort(all, {}, figures);
  std::vector<std::pair<Request, PlannedDesign>> front;
  for (const auto& point : all) {
    const auto beats_it = [&](const auto& kept) {
      return figures(kept)[1] <= figures(point)[1] && figures(kept)[2] <= figures(point)[2];
    };
    if (std::ranges::none_of(front, beats_it)) front.push_back(point);
  }
  return front;
}

}  // namespace headrace::network
