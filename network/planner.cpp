#include "network/planner.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <future>

#include "lang/graph.hpp"
#include "network/folding.hpp"
#include "network/lower.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// Routing fails well before a device's LUTs run out.
constexpr double kUsableLutShare = 0.7;
constexpr int kStepsPerLayer = 8000;
constexpr int kQuickStepsPerLayer = 2000;

/// What one copy may use.
Resources budget(const Target& target, std::optional<int> dsp) {
  const Device device = find_device(target.device);
  Resources each;
  each.add({static_cast<double>(std::min<std::int64_t>(device.dsp, dsp.value_or(device.dsp))),
            kUsableLutShare * static_cast<double>(device.lut), static_cast<double>(device.ff),
            static_cast<double>(device.bram36)},
           1.0 / target.copies);
  return each;
}

/// An interval that one MAC a layer would meet.
int slowest_interval(const Blueprint& blueprint) {
  long long ticks = 1;
  for (const int head : blueprint.stages.heads) ticks += blueprint.ticks(head, blueprint.allowed(head, {}));
  return static_cast<int>(std::min<long long>(ticks, kMostTicks));
}

/// The shortest interval from `low` up that fits; nothing if none does.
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

[[noreturn]] void refuse(const Network& network, Annealer& annealer, const Target& target, const Request& request,
                         const Limits& limits, int slowest) {
  const Resources plenty{1e12, 1e12, 1e12, 1e12};
  const Estimate least = annealer.search({limits.interval, plenty}, Goal::Smallest, kStepsPerLayer).estimate;
  if (least.interval > limits.interval) {
    fail(
        "an interval of {} is not possible with these settings: layer '{}' takes {} cycles an event. The nearest is "
        "--interval {}",
        limits.interval, network[least.slowest_layer].name, least.interval, std::ceil(least.interval));
  }
  const auto [share, resource] = tightest(least.resources, limits.resources);
  const double limit = resource == "DSP"   ? limits.resources.dsp
                       : resource == "LUT" ? limits.resources.lut
                       : resource == "FF"  ? limits.resources.ff
                                           : limits.resources.bram36;
  const bool by_flag = resource == "DSP" && request.dsp && *request.dsp < find_device(target.device).dsp;
  std::string message =
      fmt::format("{}{} needs an estimated {:.0f} {}, and {} allows {:.0f}",
                  request.interval ? fmt::format("an interval of {}", limits.interval) : "even the smallest design",
                  target.copies > 1 ? fmt::format(" in {} copies", target.copies) : "",
                  share * std::max(limit, 0.01) * target.copies, resource, by_flag ? "--dsp" : target.device,
                  limit * target.copies);
  const auto nearest = request.interval ? fastest_that_fits(annealer, limits.resources, limits.interval + 1,
                                                            std::max(slowest, limits.interval + 1))
                                        : std::nullopt;
  if (nearest) {
    message += fmt::format(". The nearest is --interval {}, with an estimated {:.0f} DSP",
                           std::ceil(nearest->estimate.interval), nearest->estimate.resources.dsp * target.copies);
  } else if (by_flag) {
    message += fmt::format(". The nearest is --dsp {:.0f}", least.resources.dsp * target.copies);
  } else {
    message += ". No folding fits; choose a larger device or a narrower precision";
  }
  throw Error(message);
}

/// A search from one interval seldom finds a design with a very different one, so each of several is tried.
PlannedDesign lowest_latency(Annealer& annealer, const Network& network, const Limits& limits) {
  const double floor =
      std::max(static_cast<double>(network.products_per_event()) / std::max(limits.resources.dsp, 1.0), 1.0);
  PlannedDesign best = annealer.search(limits, Goal::Fastest, kStepsPerLayer);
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
Plan smallest_within(int latency, Annealer& annealer, const Blueprint& blueprint, const Target& target, Limits limits,
                     const Plan& fitting) {
  constexpr int kMostAims = 8;
  const auto scheduled = [&](const Plan& plan) {
    return lower(blueprint.network, blueprint.formats, plan, target).design.predict().latency_cycles.value();
  };
  limits.latency = latency;
  for (int aim = 0; aim < kMostAims; ++aim) {
    const PlannedDesign found = annealer.search(limits, Goal::Smallest, kStepsPerLayer);
    if (!meets(found.estimate, limits)) break;
    const std::int64_t excess = scheduled(found.plan) - latency;
    if (excess <= 0) return found.plan;
    limits.latency = found.estimate.latency - std::max(0.7 * static_cast<double>(excess), 1.0);
  }
  const PlannedDesign fastest = lowest_latency(annealer, blueprint.network, {limits.interval, limits.resources});
  const Plan& nearest = meets(fastest.estimate, {limits.interval, limits.resources}) ? fastest.plan : fitting;
  const std::int64_t lowest = scheduled(nearest);
  if (lowest > latency) {
    fail("no design that fits has a latency of {} cycles at this clock. The nearest is --latency {}", latency, lowest);
  }
  return nearest;
}

}  // namespace

Plan plan_network(const Network& network, const Formats& formats, const Target& target, const Request& request) {
  Limits limits{request.interval.value_or(0), budget(target, request.dsp)};
  Blueprint blueprint(network, formats, target);
  const bool is_free = !request.interval && !request.dsp && !request.latency;
  if (is_free) {
    Plan plain;
    fold(blueprint, default_interval(blueprint), plain);
    // Activations and float formats take a few DSPs for each MAC.
    constexpr double kSafeDspsPerMac = 4;
    if (request.overrides.empty() &&
        kSafeDspsPerMac * static_cast<double>(plain.macs(network)) <= budget({target.device}, {}).dsp)
      return plain;
    limits.interval = plain.interval;
  }
  Annealer annealer(blueprint, request.overrides);
  const int slowest = slowest_interval(blueprint);
  if (!request.interval && !is_free) limits.interval = slowest;
  if (is_free && request.follows_overrides)
    limits.interval = static_cast<int>(std::clamp<long long>(annealer.fixed_ticks(), 1, kMostTicks));
  limits.interval = std::min(limits.interval, kMostTicks);

  PlannedDesign found = request.latency ? annealer.search(limits, Goal::Smallest, kQuickStepsPerLayer)
                        : request.dsp   ? lowest_latency(annealer, network, limits)
                                        : annealer.search(limits, Goal::Balanced, kStepsPerLayer);
  // The quick search is the one that names the nearest interval, so whatever it promises can be had.
  if (!meets(found.estimate, limits)) found = annealer.search(limits, Goal::Smallest, kQuickStepsPerLayer);
  if (!meets(found.estimate, limits)) found = annealer.search(limits, Goal::Smallest, kStepsPerLayer);
  if (meets(found.estimate, limits)) {
    return request.latency ? smallest_within(*request.latency, annealer, blueprint, target, limits, found.plan)
                           : found.plan;
  }
  if (is_free) {
    if (const auto slower =
            fastest_that_fits(annealer, limits.resources, limits.interval, std::max(slowest, limits.interval)))
      return slower->plan;
  }
  if (!request.interval) limits.interval = slowest;
  refuse(network, annealer, target, request, limits, slowest);
}

std::vector<std::pair<Request, PlannedDesign>> explore(const Network& network, const Formats& formats,
                                                       const Target& target) {
  const Resources resources = budget(target, {});
  const auto sweep = [&](bool spends) {
    Blueprint blueprint(network, formats, target);
    const Overrides none;
    Annealer annealer(blueprint, none);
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
