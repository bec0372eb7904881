// Relaxes one limit at a time to find what a refused request could have had.
#include "network/plan/plan_refusal.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/nn/mac_layout.hpp"
#include "lang/graph.hpp"
#include "network/plan/device_budget.hpp"
#include "network/plan/planner.hpp"
#include "network/plan/quick_search.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

using Flag = std::optional<int> Request::*;

constexpr int kMostTries = 4;
constexpr double kShareForAHint = 0.25;

Request with_flag(Request request, Flag flag, std::optional<int> value) {
  request.*flag = value;
  return request;
}

class Refusal {
 public:
  Refusal(PlanJudge& judge, const Request& request, const SearchResult& failed)
      : judge_(judge), target_(judge.target), request_(request), seen_(failed.seen) {}

  std::string text() && {
    std::string message = "found no design " + wanted() + obstacle() + hints();
    const std::optional<Request> near = nearest(request_);
    if (!near) return message + ". Choose a larger device or a narrower precision, or fix less of the folding";
    message += ". The nearest is";
    for (const auto& [name, flag] : {std::pair<const char*, Flag>{"interval", &Request::interval},
                                     {"dsp", &Request::dsp},
                                     {"latency", &Request::latency}}) {
      if ((*near).*flag != request_.*flag) message += fmt::format(" --{} {}", name, ((*near).*flag).value());
    }
    return message;
  }

 private:
  bool keeps(const Estimate& figures, const Request& request) const {
    return meets(figures, {request.interval.value_or(kMostTicks), budget(target_, request.dsp, LutLimit::All),
                           request.latency ? *request.latency : HUGE_VAL});
  }

  int figure_for(Flag flag, const Estimate& figures) const {
    return static_cast<int>(flag == &Request::dsp
                                ? std::round(figures.resources.dsp * target_.copies)
                                : std::ceil(flag == &Request::latency ? figures.latency : figures.interval));
  }

  /// The lowest value of this flag, above `floor`, among the designs seen that keep the request's other limits.
  std::optional<int> lowest_seen(const Request& request, Flag flag, int floor) const {
    const Limits others{flag == &Request::interval ? kMostTicks : request.interval.value_or(kMostTicks),
                        budget(target_, flag == &Request::dsp ? std::nullopt : request.dsp, LutLimit::All),
                        request.latency && flag != &Request::latency ? *request.latency : HUGE_VAL};
    std::optional<int> lowest;
    for (const Estimate& figures : seen_) {
      const int value = figure_for(flag, figures);
      if (value > floor && meets(figures, others)) lowest = std::min(value, lowest.value_or(value));
    }
    return lowest;
  }

  /// Plans it just as `build` would.
  bool builds(const Request& request) {
    SearchResult result = find_plan(judge_, request);
    seen_.insert(seen_.end(), result.seen.begin(), result.seen.end());
    if (result.plan) seen_.push_back(judge_.figures(*result.plan));
    return result.plan.has_value();
  }

  /// Raises one flag to the values of designs seen, until the request builds.
  std::optional<Request> raised(const Request& request, Flag flag) {
    if (!(request.*flag)) return std::nullopt;
    std::optional<int> value = request.*flag;
    for (int tries = 0; tries < kMostTries && (value = lowest_seen(request, flag, *value)); ++tries) {
      if (builds(with_flag(request, flag, value))) return with_flag(request, flag, value);
    }
    return std::nullopt;
  }

  /// The searches so far kept to the interval, so they say little of longer ones.
  std::optional<Request> slowed(const Request& request) {
    if (!request.interval) return std::nullopt;
    PlanBuilder builder(judge_.network, judge_.formats, target_);
    const int low = std::min(*request.interval, kMostTicks - 1) + 1;
    for (const Reach reach : {Reach::Usual, target_.fixed_latency ? Reach::AllButCopies : Reach::Everything}) {
      Annealer annealer(builder, request.overrides, reach);
      const auto found =
          fastest_that_fits(annealer, budget(target_, request.dsp), low, std::max(slowest_interval(builder), low));
      if (found) seen_.push_back(found->estimate);
    }
    std::optional<Request> near = raised(request, &Request::interval);
    for (int tries = 0; near && tries<kMostTries&& * near->interval> low; ++tries) {
      const Request faster = with_flag(request, &Request::interval, *near->interval - 1);
      if (!builds(faster)) break;
      near = faster;
    }
    return near;
  }

  /// Gives up latency first, then the interval, and DSPs last.
  std::optional<Request> nearest(const Request& request) {
    if (request.latency) {
      if (std::optional<Request> near = raised(request, &Request::latency)) return near;
      std::optional<Request> rest = with_flag(request, &Request::latency, {});
      if (!builds(*rest)) rest = nearest(*rest);
      if (!rest) return std::nullopt;
      rest->latency = request.latency;
      return builds(*rest) ? rest : raised(*rest, &Request::latency);
    }
    if (std::optional<Request> near = slowed(request)) return near;
    if (std::optional<Request> near = raised(request, &Request::dsp)) return near;
    if (!request.interval || !request.dsp) return std::nullopt;
    const Request unhurried = with_flag(request, &Request::interval, {});
    const std::optional<Request> rest = builds(unhurried) ? unhurried : raised(unhurried, &Request::dsp);
    return rest ? slowed(with_flag(request, &Request::dsp, rest->dsp)) : std::nullopt;
  }

  std::string wanted() const {
    std::vector<std::string> limits;
    if (request_.interval) limits.push_back(fmt::format("an interval of {}", *request_.interval));
    if (request_.latency) limits.push_back(fmt::format("a latency of {} at this clock", *request_.latency));
    if (request_.dsp) limits.push_back(fmt::format("at most {} DSP", *request_.dsp));
    return fmt::format("{}that fits {}{}", limits.empty() ? "" : "with " + join(limits, " and ") + " ",
                       find_device(target_.device).name,
                       target_.copies > 1 ? fmt::format(" in {} copies", target_.copies) : "");
  }

  std::string obstacle() const {
    if (seen_.empty()) return "";
    const int interval = request_.interval.value_or(kMostTicks);
    const Estimate quickest = std::ranges::min(seen_, {}, &Estimate::interval);
    if (quickest.interval > interval) {
      return fmt::format(": with these settings, layer '{}' takes {:g} cycles an event",
                         judge_.network[quickest.slowest_layer].name, quickest.interval);
    }
    const Resources allowed = budget(target_, request_.dsp, LutLimit::All);
    const Estimate smallest = std::ranges::min(seen_, {}, [&](const Estimate& figures) {
      return std::pair{figures.interval > interval, tightest(figures.resources, allowed).first};
    });
    if (keeps(smallest, with_flag(request_, &Request::latency, {}))) return "";
    Resources all;
    all.add(smallest.resources, target_.copies);
    const std::string lacking = shortfalls(all, find_device(target_.device));
    return ": the closest needs " + (lacking.empty() ? fmt::format("an estimated {:.0f} DSP", all.dsp) : lacking);
  }

  /// Flags that change the design's kind, which the planner does not take upon itself.
  std::string hints() const {
    std::string text;
    const auto try_kind = [&](const char* change, const Target& target, const Overrides& overrides) {
      PlanJudge other(judge_.network, judge_.formats, target);
      Request request = request_;
      request.overrides = overrides;
      if (find_plan(other, request, kShareForAHint).plan) text += fmt::format(". There is one {}", change);
    };
    const auto if_possible = [](const auto& step) {
      try {
        step();
      } catch (const Error&) {
        // That kind of design cannot be made of this network, so there is nothing to suggest.
      }
    };
    Target toggled = target_;
    toggled.fixed_latency = !target_.fixed_latency;
    // Doing without FIFOs saves no DSP and shortens no interval.
    const bool may_help =
        target_.fixed_latency || std::ranges::any_of(seen_, [&](const Estimate& figures) {
          return keeps({.interval = figures.interval, .resources = {.dsp = figures.resources.dsp}}, request_);
        });
    if_possible([&] {
      if (may_help)
        try_kind(toggled.fixed_latency ? "with --fixed-latency" : "without --fixed-latency", toggled,
                 request_.overrides);
    });
    const bool has_xnor = std::ranges::any_of(
        request_.overrides, [](const auto& entry) { return entry.second.cascade == kernels::kXnorPopcount; });
    if_possible([&] {
      Overrides overrides = request_.overrides;
      use_xnor_popcount(judge_.network, overrides);
      if (!has_xnor) try_kind("with --xnor", target_, overrides);
    });
    return text;
  }

  PlanJudge& judge_;
  const Target& target_;
  const Request& request_;
  std::vector<Estimate> seen_;
};

}  // namespace

std::string refusal_of(PlanJudge& judge, const Request& request, const SearchResult& failed) {
  return Refusal(judge, request, failed).text();
}

}  // namespace headrace::network
