// Folds fusion after fusion, and goes back to widen one that holds up its reader.
#include "network/plan/folding.hpp"

#include <algorithm>
#include <limits>

#include "kernels/common.hpp"
#include "lang/graph.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using kernels::groups_of;
using kernels::LoopOrder;

/// A design with this many MACs takes Verilator seconds to build.
constexpr int kDefaultMacs = 256;
constexpr int kDefaultLanes = 4;
constexpr double kDefaultTreeLuts = 20'000;
constexpr int kDefaultGatherLanes = 8;
// Costs, in MACs.
constexpr double kOutputLaneCost = 2;
constexpr double kRecurrentLaneCost = 12;
constexpr double kHeldValueCost = 0.02;
/// A float sum keeps its order, and so its bits and its emulation speed, only while it takes one tap at a time.
constexpr double kReorderedSumCost = 1e6;
/// Routing is weighed for the cheapest few choices that keep up.
constexpr int kChoicesWeighed = 6;

std::vector<int> useful_lanes(int extent) {
  std::vector<int> lanes;
  for (int count = 1; count <= extent; ++count) {
    if (count == fewest_lanes(extent, count)) lanes.push_back(count);
  }
  return lanes;
}

struct Candidate {
  Choice choice;
  double cost;
};

class Folder {
 public:
  Folder(PlanBuilder& builder, Plan& plan)
      : builder_(builder),
        network_(builder.network),
        plan_(plan),
        choices_(network_.size()),
        most_words_(network_.size(), plan.interval) {}

  std::vector<Choice> run() && {
    const std::vector<int>& heads = builder_.fusions.heads;
    for (std::size_t i = 0; i < heads.size();) {
      const int head = heads[i];
      const std::optional<int> hurried = builder_.is_free(head) ? choose(head) : std::nullopt;
      i = hurried ? std::ranges::find(heads, *hurried) - heads.begin() : i + 1;
    }
    for (const int head : heads) builder_.place(head, choices_, plan_);
    builder_.place_outputs(plan_);
    return std::move(choices_);
  }

 private:
  /// A layer that takes inputs as they arrive overlaps one that gives results as they finish. Sums that must take turns
  /// do so in any case, and a channelwise layer then reads channels in the order that they come.
  LoopOrder order_for(int head) const {
    const std::vector<Edge>& edges = builder_.fusions.of[head].edges;
    const bool source_trickles = !edges.empty() && network_[edges[0].source].is_dense() && edges[0].map.empty() &&
                                 choices_[edges[0].source].folding.order == LoopOrder::FiltersOuter;
    const bool takes_turns = builder_.allowed(head, {}).folding.interleave > 1;
    return takes_turns || source_trickles || network_[head].role == Role::Channelwise ? LoopOrder::TapsOuter
                                                                                      : LoopOrder::FiltersOuter;
  }

  double cost_of(int head, const Folding& f) const {
    const Layer& layer = network_[head];
    const double lanes = 1.0 * f.row_lanes * f.filter_lanes;
    const bool is_float_sum = builder_.is_float() && !layer.finds_max;
    const double held = kHeldValueCost * (f.row_lanes - 1) * std::max(layer.taps, layer.columns);
    // A few channels are best sent together, as the pixel that they are.
    if (layer.is_input()) return lanes + (layer.columns <= 16 && f.filter_lanes < layer.columns ? 16 : 0);
    const Prices& prices = builder_.family.prices;
    const double trees = layer.role == Role::Trees
                             ? f.row_lanes * prices.in_luts(builder_.tree_cost(head, f).resources) / prices.mac()
                             : 0;
    return trees +
           lanes * (layer.role == Role::Recurrent ? layer.products_per_tap * f.tap_lanes + kRecurrentLaneCost
                                                  : f.tap_lanes + kOutputLaneCost) +
           held + (is_float_sum && f.tap_lanes > 1 ? kReorderedSumCost : 0);
  }

  /// The foldings whose own kernel keeps up, cheapest first; failing any, the fastest.
  std::vector<Candidate> candidates(int head) const {
    const Layer& layer = network_[head];
    const LoopOrder order = order_for(head);
    const std::vector<int> tap_lanes = useful_lanes(layer.taps);
    const std::vector<int> filter_lanes = useful_lanes(layer.columns);
    std::vector<Candidate> found;
    for (const int rows : useful_lanes(layer.rows)) {
      for (const int filters : filter_lanes) {
        for (const int taps : tap_lanes) {
          const Choice wanted{{rows, filters, taps, order}};
          const Choice choice = builder_.allowed(head, wanted);
          const int words = groups_of(layer.rows, rows) * groups_of(layer.columns, filters);
          if (choice == wanted && words <= most_words_[head] && builder_.ticks(head, choice) <= plan_.interval) {
            found.push_back({choice, cost_of(head, choice.folding)});
          }
        }
      }
    }
    std::ranges::stable_sort(found, {}, &Candidate::cost);
    if (found.empty()) found.push_back({builder_.allowed(head, {{layer.rows, layer.columns, layer.taps, order}}), 0});
    return found;
  }

  /// Places the fusion and those that follow its lead. Gives their ticks, and what their routing costs.
  std::pair<double, double> try_choice(int head) {
    std::pair<double, double> total;
    for (const Edge& edge : builder_.fusions.of[head].edges) {
      if (builder_.fusions.of[edge.source].leader != head) continue;
      const auto [ticks, cost] = try_choice(edge.source);
      total = {std::max(total.first, ticks), total.second + cost};
    }
    builder_.place(head, choices_, plan_);
    const FusionPlan& own = plan_.fusions[head];
    const Prices& prices = builder_.family.prices;
    const double per_lut = builder_.formats[head].values.type.width() / prices.mac() / (builder_.is_float() ? 6 : 1);
    for (const std::shared_ptr<const Path>& path : own.paths) {
      for (const Adapter& adapter : path ? *path : Path()) total.second += prices.in_luts(adapter.cost) * per_lut;
    }
    return {std::max(total.first, own.ticks), total.second};
  }

  /// The fusion whose many words most hold this one up, after asking it for fewer; nothing if none can give fewer.
  std::optional<int> hurry_source(int head) {
    std::optional<int> slowest;
    for (const Edge& edge : builder_.fusions.of[head].edges) {
      if (!builder_.is_free(edge.source)) {
        if (const std::optional<int> behind = hurry_source(edge.source)) return behind;
      } else if (!slowest || plan_.fusions[edge.source].out.words() > plan_.fusions[*slowest].out.words()) {
        slowest = edge.source;
      }
    }
    if (!slowest) return std::nullopt;
    const int words = plan_.fusions[*slowest].out.words();
    if (words <= std::max(plan_.interval / 4, 1) || words > most_words_[*slowest]) return std::nullopt;
    most_words_[*slowest] = words * 3 / 4;
    return slowest;
  }

  /// Returns an earlier fusion to go back to, if one must be folded anew.
  std::optional<int> choose(int head) {
    const std::vector<Candidate> all = candidates(head);
    Candidate best{all.back().choice, std::numeric_limits<double>::infinity()};
    int weighed = 0;
    int failures = 0;
    int most_read = std::numeric_limits<int>::max();
    for (const Candidate& candidate : all) {
      const Folding& f = candidate.choice.folding;
      const Layer& layer = network_[head];
      if (weighed == kChoicesWeighed || candidate.cost > best.cost) break;
      if (weighed == 0 && failures > 0 && candidate.cost > 2 * all.front().cost + kChoicesWeighed) {
        if (const std::optional<int> hurried = hurry_source(head)) return hurried;
      }
      const int read = groups_of(layer.rows, f.row_lanes) * groups_of(layer.taps, f.tap_lanes) *
                       (layer.role == Role::Matrix ? 1 : groups_of(layer.columns, f.filter_lanes));
      if (read > most_read) continue;
      choices_[head] = candidate.choice;
      const auto [ticks, routing] = try_choice(head);
      if (ticks > plan_.interval) {
        // Paths take long to work out, so repeated failure skips ahead to wider words.
        if (++failures % kChoicesWeighed == 0) most_read = std::max(std::min(most_read, read) * 7 / 8, 1);
        continue;
      }
      ++weighed;
      if (candidate.cost + routing < best.cost) best = {candidate.choice, candidate.cost + routing};
    }
    choices_[head] = best.choice;
    try_choice(head);
    return std::nullopt;
  }

  PlanBuilder& builder_;
  const Network& network_;
  Plan& plan_;
  std::vector<Choice> choices_;
  std::vector<int> most_words_;
};

}  // namespace

int fewest_lanes(int extent, int lanes) { return groups_of(extent, groups_of(extent, lanes)); }

int default_interval(const PlanBuilder& builder) {
  const Network& network = builder.network;
  long long interval = std::max(1LL, network.products_per_event() / kDefaultMacs);
  for (const Layer& layer : network.layers()) {
    interval = std::max<long long>(
        interval,
        layer.values() / (layer.role == Role::Gather || layer.is_input() ? kDefaultGatherLanes : kDefaultLanes));
  }
  for (const int head : builder.fusions.heads) {
    const Layer& layer = network[head];
    const int lanes = layer.role == Role::Recurrent ? std::min(kDefaultLanes, layer.columns) : layer.columns;
    const Choice tap_by_tap = builder.allowed(head, {{layer.rows, lanes, 1}});
    if (layer.role == Role::Recurrent || (layer.has_taps() && builder.is_float()))
      interval = std::max(interval, builder.ticks(head, tap_by_tap));
    if (layer.role == Role::Trees &&
        builder.tree_cost(head, {1, layer.columns, layer.taps}).resources.lut > kDefaultTreeLuts)
      interval =
          std::max(interval, builder.ticks(head, builder.allowed(head, {{1, 1, std::min(kDefaultLanes, layer.taps)}})));
  }
  return static_cast<int>(std::min<long long>(interval, kMostTicks));
}

std::vector<Choice> fold(PlanBuilder& builder, int interval, Plan& plan) {
  if (interval < 1) fail("the interval is {}, but must be at least 1", interval);
  plan = {std::min(interval, kMostTicks), std::vector<FusionPlan>(builder.network.size()), {}};
  return Folder(builder, plan).run();
}

Plan fold_for(const Network& network, const Formats& formats, const Target& target, std::optional<int> interval) {
  PlanBuilder builder(network, formats, target);
  Plan plan;
  fold(builder, interval ? *interval : default_interval(builder), plan);
  return plan;
}

}  // namespace headrace::network
