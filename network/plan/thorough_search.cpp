// Corrects the estimate by finished designs, and then walks through their neighbours.
#include "network/plan/thorough_search.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "lang/graph.hpp"
#include "network/plan/device_budget.hpp"
#include "network/plan/quick_search.hpp"

namespace headrace::network {
namespace {

/// Work is counted in LUTs scheduled, with allowances for what takes time and no LUTs.
constexpr double kSearchWork = 6e6;
constexpr double kWorkForAFusion = 600;
constexpr double kWorkForADsp = 30;
/// Once a design is found, this share of the work goes to bettering it.
constexpr double kPolishingShare = 0.1;
/// However large the design, so many that look right are scheduled.
constexpr int kFewestSchedules = 6;
constexpr int kMostCorrections = 3;
constexpr int kMostSeedIntervals = 8;
constexpr int kSeedStepsPerLayer = 1000;
constexpr int kProposalsWeighed = 24;
constexpr int kMostFruitlessRounds = 40;

/// Zero within the limit. A step at the limit keeps a near miss from passing for a hit.
double overshoot(double amount, double limit) {
  return amount > limit ? 0.02 + std::log((1 + amount) / (1 + limit)) : 0;
}

class ThoroughSearch {
 public:
  ThoroughSearch(PlanJudge& judge, const Request& request, double share)
      : judge_(judge),
        request_(request),
        builder_(judge.network, judge.formats, judge.target),
        annealer_(builder_, request.overrides, judge.target.fixed_latency ? Reach::AllButCopies : Reach::Everything),
        slowest_(slowest_interval(builder_)),
        limits_{std::min(request.interval.value_or(kMostTicks), kMostTicks),
                budget(judge.target, request.dsp, LutLimit::All), request.latency ? *request.latency : HUGE_VAL},
        goal_(request.latency ? Goal::Smallest
              : request.dsp   ? Goal::Fastest
                              : Goal::Balanced),
        most_work_(share * kSearchWork) {}

  SearchResult run() && {
    aim_and_correct();
    if (!result_.plan) try_other_intervals();
    for (int fruitless = 0; !scheduled_.empty() && work_ < most_work_ && fruitless < kMostFruitlessRounds;)
      fruitless = try_a_neighbour() ? 0 : fruitless + 1;
    return std::move(result_);
  }

 private:
  struct Scheduled {
    PlannedDesign design;
    Estimate figures;
  };

  /// The interval to fold for, where none is asked for too.
  int interval_to_fold() const { return request_.interval ? limits_.interval : slowest_; }

  /// Lower is better, and any design that keeps the limits is below all that do not.
  double score(const Estimate& figures) const {
    const Resources& used = figures.resources;
    const Resources& most = limits_.resources;
    const double merit = merit_of(figures, goal_, interval_to_fold(), builder_.family.prices);
    if (meets(figures, limits_))
      return -1000 + merit + 4 * overshoot(used.lut, builder_.family.usable_lut_share * most.lut);
    return overshoot(figures.latency, limits_.latency) + overshoot(used.dsp, most.dsp) +
           2 * (overshoot(figures.interval, limits_.interval) + overshoot(used.lut, most.lut) +
                overshoot(used.ff, most.ff) + overshoot(used.bram36, most.bram36)) +
           0.001 * merit_of(figures, Goal::Smallest, interval_to_fold(), builder_.family.prices);
  }

  double work_for(const PlannedDesign& design) const {
    double work = design.estimate.resources.lut + kWorkForADsp * design.estimate.resources.dsp;
    for (const int head : builder_.fusions.heads) {
      const FusionPlan& fusion = design.plan.fusions[head];
      const Layer& layer = judge_.network[head];
      work += kWorkForAFusion + fusion.ticks;
      if (fusion.folding.cascade != kShiftAdd || fusion.folding.tap_lanes < layer.taps ||
          fusion.folding.filter_lanes < layer.columns)
        continue;
      // Sharing adders weighs each pair of a column's digits, and a third of a weight's bits are digits.
      const double digits = layer.taps * judge_.formats[head].weights.width() / 3.0;
      work += layer.columns * digits * digits / 4;
    }
    return work;
  }

  /// Schedules it, unless that was done or is not worth the work.
  void consider(const PlannedDesign& design) {
    if (!tried_.insert(fingerprint(design.plan)).second) return;
    constexpr double kHopefulScore = 0.15;
    const bool is_hopeful = score(design.estimate) < kHopefulScore && std::ssize(scheduled_) < kFewestSchedules;
    const double work = work_for(design);
    if (work_ + work > kSearchWork / 2 && work > kSearchWork / 100 && (!is_hopeful || result_.plan)) {
      result_.seen.push_back(design.estimate);
      work_ += kSearchWork / 100;
      return;
    }
    work_ += work;
    Estimate figures;
    try {
      figures = judge_.figures(design.plan);
    } catch (const Error&) {
      // An unusual choice may be past a kernel's limits.
      return;
    }
    figures.slowest_layer = design.estimate.slowest_layer;
    result_.seen.push_back(figures);
    const auto place = scheduled_.emplace(score(figures), Scheduled{design, figures});
    if (place != scheduled_.begin() || !meets(figures, limits_)) return;
    if (!result_.plan) most_work_ = work_ + kPolishingShare * kSearchWork;
    result_.plan = design.plan;
  }

  /// Searches by the estimate, and moves the limits by what it got wrong.
  void aim_and_correct() {
    Limits aim{interval_to_fold(), budget(judge_.target, request_.dsp), limits_.latency};
    for (int round = 0; round <= kMostCorrections && !result_.plan; ++round) {
      PlannedDesign found = annealer_.search(aim, goal_, kQuickStepsPerLayer);
      if (!meets(found.estimate, aim) && round == 0) {
        aim.resources = limits_.resources;
        found = annealer_.search(aim, request_.latency ? Goal::Fastest : Goal::Smallest, kQuickStepsPerLayer);
      }
      const std::size_t before = result_.seen.size();
      consider(found);
      if (!meets(found.estimate, aim) || result_.seen.size() == before) return;
      const Estimate& real = result_.seen.back();
      const auto correct = [](double& aimed, double estimated, double got, double limit) {
        if (got > limit) aimed = std::max(std::min(aimed, estimated) - (got - limit), 0.0);
      };
      for (const auto resource : {&Resources::dsp, &Resources::lut, &Resources::ff, &Resources::bram36}) {
        correct(aim.resources.*resource, found.estimate.resources.*resource, real.resources.*resource,
                limits_.resources.*resource);
      }
      if (request_.latency) correct(aim.latency, found.estimate.latency - 1, real.latency, limits_.latency);
      aim.latency = std::max(aim.latency, 1.0);
    }
  }

  /// A design folded for a shorter interval has wider ports and more constant products, which no small step reaches.
  void try_other_intervals() {
    std::set<int> intervals{std::min(2, interval_to_fold())};
    for (int rung = 0; rung < kMostSeedIntervals; ++rung)
      intervals.insert(static_cast<int>(std::lround(std::pow(interval_to_fold(), rung / (kMostSeedIntervals - 1.0)))));
    std::multimap<double, PlannedDesign> seeds;
    const auto add = [&](const PlannedDesign& design) { seeds.emplace(score(design.estimate), design); };
    for (const int interval : intervals) {
      add(annealer_.search({interval, limits_.resources}, request_.latency ? Goal::Fastest : Goal::Smallest,
                           kSeedStepsPerLayer));
    }
    add(annealer_.unrolled());
    for (const auto& [estimated_score, design] : seeds) consider(design);
  }

  /// A design's figures, supposing that the estimate errs as it did for a neighbour.
  static Estimate corrected(Estimate estimate, const Scheduled& neighbour) {
    estimate.latency = std::max(estimate.latency + neighbour.figures.latency - neighbour.design.estimate.latency, 1.0);
    for (const auto resource : {&Resources::dsp, &Resources::lut, &Resources::ff, &Resources::bram36}) {
      estimate.resources.*resource *=
          (1 + neighbour.figures.resources.*resource) / (1 + neighbour.design.estimate.resources.*resource);
    }
    estimate.resources.dsp = std::round(estimate.resources.dsp);
    return estimate;
  }

  /// Takes one of the best designs so far, and tries the most promising of some changes. False if none is new.
  bool try_a_neighbour() {
    auto parent = scheduled_.begin();
    // Mostly one of the very best, but with a long tail.
    for (auto skips = random_() % (1U << random_() % 7); skips > 0 && std::next(parent) != scheduled_.end(); --skips)
      ++parent;
    const Scheduled& from = parent->second;
    const int own_pace = static_cast<int>(std::clamp<double>(std::ceil(from.figures.interval), 1, interval_to_fold()));
    std::optional<std::pair<double, PlannedDesign>> best;
    for (auto count = 1 + random_() % kProposalsWeighed; count > 0; --count) {
      PlannedDesign next = annealer_.neighbour(from.design, random_() % 2 == 0 ? interval_to_fold() : own_pace);
      if (tried_.contains(fingerprint(next.plan))) continue;
      // The estimate is too coarse to rule out a change that it finds slightly worse.
      const double expected = score(corrected(next.estimate, from)) + 1e-4 * static_cast<double>(random_() % 400);
      if (!best || expected < best->first) best.emplace(expected, std::move(next));
    }
    if (best) consider(best->second);
    return best.has_value();
  }

  PlanJudge& judge_;
  const Request& request_;
  PlanBuilder builder_;
  Annealer annealer_;
  int slowest_;
  Limits limits_;
  Goal goal_;
  double most_work_;
  double work_ = 0;
  std::mt19937 random_{1};  // NOLINT(cert-msc51-cpp): builds must repeat
  std::set<std::vector<int>> tried_;
  /// The plans that have been scheduled, by their scores.
  std::multimap<double, Scheduled> scheduled_;
  SearchResult result_;
};

}  // namespace

SearchResult search_thoroughly(PlanJudge& judge, const Request& request, double share) {
  return ThoroughSearch(judge, request, share).run();
}

}  // namespace headrace::network
