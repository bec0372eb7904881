// Simulated annealing over the layers' foldings. Parallel branches, and lanes that neighbours must agree on, defeat
// any search that changes one layer at a time only for the better.
#include "network/planner.hpp"

#include <algorithm>
#include <cmath>
#include <future>
#include <random>

#include "kernels/common.hpp"
#include "network/lower.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using kernels::groups_of;
using kernels::LoopOrder;

/// Routing fails well before a device's LUTs run out.
constexpr double kUsableLutShare = 0.7;
/// Near their ratio on an FPGA.
constexpr double kLutsPerDsp = 170;
constexpr int kStepsPerLayer = 8000;
constexpr int kQuickStepsPerLayer = 2000;
constexpr std::array kCascades{1, 2, 3, 4, 6, 8, 16};

enum class Goal { Smallest, Balanced, Fastest };

struct Limits {
  int interval;
  Resources resources;
};

/// The largest share of a limit that a design takes, and of what.
std::pair<double, std::string_view> tightest(const Resources& used, const Resources& limit) {
  const auto share = [](double amount, double most) { return amount / std::max(most, 0.01); };
  return std::max<std::pair<double, std::string_view>>({{share(used.dsp, limit.dsp), "DSP"},
                                                        {share(used.lut, limit.lut), "LUT"},
                                                        {share(used.ff, limit.ff), "FF"},
                                                        {share(used.bram36, limit.bram36), "BRAM36"}});
}

bool meets(const Estimate& estimate, const Limits& limits) {
  return estimate.interval <= limits.interval && tightest(estimate.resources, limits.resources).first <= 1;
}

class Annealer {
 public:
  Annealer(const Network& network, Estimator& estimator, const Overrides& overrides)
      : network_(network), estimator_(estimator), overrides_(overrides) {
    for (int index = 0; index < network.size(); ++index) {
      const Layer& layer = network[index];
      const bool folds = layer.kind == Kind::Dense || layer.kind == Kind::Activation;
      chain_.push_back(folds ? chain_[layer.inputs.front()] : index);
      if (folds) layers_.push_back(index);
    }
  }

  /// The best design found, which breaks the limits only if every one found does. The same call gives the same one.
  PlannedDesign search(const Limits& limits, Goal goal, int steps_per_layer) {
    random_.seed(1);  // NOLINT(cert-msc51-cpp): builds must repeat
    limits_ = limits;
    goal_ = goal;
    plan_.interval = limits.interval;
    std::vector<Choice> current = starting_point();
    std::vector<Choice> best = current;
    std::pair<bool, double> best_rank = rank(current);
    double current_score = best_rank.second;
    const int steps = steps_per_layer * static_cast<int>(layers_.size());
    for (int step = 0; step < steps; ++step) {
      std::vector<Choice> next = current;
      for (int moves = 1 + draw(3) / 2; moves > 0; --moves) move(next);
      apply_overrides(next);
      const std::pair<bool, double> next_rank = rank(next);
      if (next_rank < best_rank) std::tie(best_rank, best) = std::tie(next_rank, next);
      const double temperature = 0.01 * std::pow(0.01, 1.0 * step / steps);
      if (next_rank.second - current_score > -temperature * std::log((draw(1 << 20) + 1.0) / (1 << 20))) continue;
      current = std::move(next);
      current_score = next_rank.second;
    }
    const Estimate estimate = estimator_.evaluate(best, plan_);
    return {plan_, estimate};
  }

 private:
  int draw(std::size_t count) { return static_cast<int>(random_() % count); }

  /// Whether it breaks a limit, and a score in which 0.01 is one percent.
  std::pair<bool, double> rank(const std::vector<Choice>& choices) {
    const Estimate estimate = estimator_.evaluate(choices, plan_);
    const Resources& used = estimate.resources;
    const double size = std::log(1 + used.dsp + used.lut / kLutsPerDsp);
    const double latency = std::log(estimate.latency);
    const double merit = goal_ == Goal::Smallest   ? size + 0.02 * latency
                         : goal_ == Goal::Balanced ? size + latency
                                                   : latency + 0.03 * size;
    const double excess = 2 * std::log(std::max(tightest(used, limits_.resources).first, 1.0));
    return {!meets(estimate, limits_),
            merit + excess +
                (estimate.interval > limits_.interval ? 10 * std::log(1 + estimate.interval / limits_.interval) : 0)};
  }

  std::vector<Choice> starting_point() const {
    const Plan plain = fold(network_, {limits_.interval, estimator_.is_float() ? estimator_.interleave() : 0});
    std::vector<Choice> choices(network_.size());
    for (const int index : layers_) {
      const LayerPlan& layer = plain.layers[index];
      choices[index].folding =
          network_[index].kind == Kind::Dense ? layer.folding : Folding{layer.out.row_lanes, layer.out.column_lanes};
      choices[index].folding.interleave = estimator_.interleave();
    }
    apply_overrides(choices);
    for (const auto& [index, fixed] : overrides_) keep_up(choices, index, fixed.filter_lanes.has_value());
    apply_overrides(choices);
    return choices;
  }

  void apply_overrides(std::vector<Choice>& choices) const {
    for (const auto& [index, fixed] : overrides_) {
      Folding& f = choices[index].folding;
      f = {fixed.row_lanes.value_or(f.row_lanes),
           fixed.filter_lanes.value_or(f.filter_lanes),
           fixed.tap_lanes.value_or(f.tap_lanes),
           fixed.order.value_or(f.order),
           f.interleave,
           fixed.cascade.value_or(f.cascade)};
      choices[index].copies = fixed.copies.value_or(1);
    }
  }

  /// A lane count near this one or, now and then, anywhere; always the fewest lanes for its number of groups.
  int nearby(int lanes, int extent) {
    int wanted = draw(2) == 0 ? groups_of(extent, std::max(groups_of(extent, lanes) - 1, 1)) : lanes - 1;
    if (draw(3) == 0) wanted = static_cast<int>(std::lround(lanes * std::exp2((draw(41) - 20) / 10.0)));
    return groups_of(extent, groups_of(extent, std::clamp(wanted, 1, extent)));
  }

  /// Sets the layer's tap lanes, or else its filter lanes, to the fewest that meet `ticks` given the rest.
  void fit(std::vector<Choice>& choices, int index, bool by_taps, long long ticks) const {
    const Layer& layer = network_[index];
    Folding& f = choices[index].folding;
    const bool is_dense = layer.kind == Kind::Dense;
    if (!is_dense && (by_taps || layer.activation.function == Function::Softmax)) return;
    const long long others = 1LL * groups_of(layer.rows, f.row_lanes) *
                             (by_taps    ? groups_of(layer.columns, f.filter_lanes)
                              : is_dense ? groups_of(layer.taps(), f.tap_lanes)
                                         : 1);
    const int extent = by_taps ? layer.taps() : layer.columns;
    (by_taps ? f.tap_lanes : f.filter_lanes) =
        groups_of(extent, static_cast<int>(std::clamp<long long>(ticks / others, 1, extent)));
  }

  long long ticks(const std::vector<Choice>& choices, int index) const {
    const Layer& layer = network_[index];
    const Folding& f = choices[index].folding;
    return 1LL * groups_of(layer.rows, f.row_lanes) * groups_of(layer.columns, f.filter_lanes) *
           (layer.kind == Kind::Dense ? groups_of(layer.taps(), f.tap_lanes) : 1);
  }

  void keep_up(std::vector<Choice>& choices, int index, bool by_taps) const {
    const long long allowed = 1LL * limits_.interval * choices[index].copies;
    for (const bool taps : {by_taps, !by_taps}) {
      if (ticks(choices, index) > allowed) fit(choices, index, taps, allowed);
    }
  }

  /// Changes the lanes on one side of a layer, and perhaps makes up for it on the other side.
  void set_lanes(std::vector<Choice>& choices, int index, bool taps, int lanes) {
    const Layer& layer = network_[index];
    if (layer.activation.function == Function::Softmax) return;
    taps = taps && layer.kind == Kind::Dense;
    const long long before = ticks(choices, index);
    (taps ? choices[index].folding.tap_lanes : choices[index].folding.filter_lanes) = lanes;
    if (draw(2) == 0)
      fit(choices, index, !taps, draw(2) == 0 ? before : 1LL * limits_.interval * choices[index].copies);
    keep_up(choices, index, !taps);
  }

  void move(std::vector<Choice>& choices) {
    const int index = layers_[draw(layers_.size())];
    const Layer& layer = network_[index];
    Folding& f = choices[index].folding;
    const int source = layer.inputs.front();
    const int kind = draw(12);
    if (kind == 0) {
      f.order = f.order == LoopOrder::TapsOuter ? LoopOrder::FiltersOuter : LoopOrder::TapsOuter;
    } else if (kind == 1) {
      f.cascade = kCascades[draw(kCascades.size())];
    } else if (kind == 2 && layer.rows > 1) {
      const int lanes = nearby(f.row_lanes, layer.rows);
      for (const int other : layers_) {
        if (chain_[other] != chain_[index]) continue;
        choices[other].folding.row_lanes = lanes;
        keep_up(choices, other, draw(2) == 0);
      }
    } else if (kind < 6 || layer.kind != Kind::Dense) {
      set_lanes(choices, index, false, nearby(f.filter_lanes, layer.columns));
    } else {
      set_lanes(choices, index, true, nearby(f.tap_lanes, layer.taps()));
    }
    // Neighbours that agree on their lanes need no kernel between them.
    if (kind < 3 || draw(4) == 0) return;
    if (chain_[source] != source)
      set_lanes(choices, source, false, layer.kind == Kind::Dense ? f.tap_lanes : f.filter_lanes);
    for (const int reader : layers_) {
      if (network_[reader].inputs.front() == index && kind < 9) set_lanes(choices, reader, true, f.filter_lanes);
    }
  }

  const Network& network_;
  Estimator& estimator_;
  const Overrides& overrides_;
  /// The layers that fold, and for every layer the one that its run of such layers starts from.
  std::vector<int> layers_;
  std::vector<int> chain_;
  std::mt19937 random_;
  Limits limits_{};
  Goal goal_ = Goal::Balanced;
  Plan plan_;
};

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
int slowest_interval(const Network& network, int interleave) {
  return static_cast<int>(std::min<long long>(network.products_per_event() * interleave + 1, kMostTicks));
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

}  // namespace

Plan plan_network(const Network& network, const Formats& formats, const Target& target, const Request& request) {
  Limits limits{request.interval.value_or(0), budget(target, request.dsp)};
  if (!request.interval && !request.dsp) {
    Plan plain = fold_for(network, formats, target);
    // Activations and float formats take a few DSPs for each MAC.
    constexpr double kSafeDspsPerMac = 4;
    if (request.overrides.empty() &&
        kSafeDspsPerMac * static_cast<double>(plain.macs(network)) <= budget({target.device}, {}).dsp)
      return plain;
    limits.interval = plain.interval;
  }
  Estimator estimator(network, formats, target);
  Annealer annealer(network, estimator, request.overrides);
  const int slowest = slowest_interval(network, estimator.interleave());
  if (!request.interval && request.dsp) limits.interval = slowest;

  PlannedDesign found =
      request.dsp ? lowest_latency(annealer, network, limits) : annealer.search(limits, Goal::Balanced, kStepsPerLayer);
  // The quick search is the one that names the nearest interval, so whatever it promises can be had.
  if (!meets(found.estimate, limits)) found = annealer.search(limits, Goal::Smallest, kQuickStepsPerLayer);
  if (!meets(found.estimate, limits)) found = annealer.search(limits, Goal::Smallest, kStepsPerLayer);
  if (meets(found.estimate, limits)) return found.plan;
  if (!request.interval && !request.dsp) {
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
    Estimator estimator(network, formats, target);
    const Overrides none;
    Annealer annealer(network, estimator, none);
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
      const PlannedDesign design = annealer.search(limits, spends ? Goal::Fastest : Goal::Balanced, kStepsPerLayer);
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
