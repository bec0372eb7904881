#include "network/folding.hpp"

#include <algorithm>
#include <limits>
#include <map>

#include "kernels/common.hpp"
#include "kernels/mac_layout.hpp"
#include "kernels/route.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using kernels::groups_of;
using kernels::LoopOrder;

/// Few enough for Verilator to build in seconds.
constexpr int kDefaultMacs = 256;
// Costs, in MACs.
constexpr double kOutputLaneCost = 2;
constexpr double kHeldValueCost = 0.02;
/// A float sum keeps its order, and so its bits and its emulation speed, only while it takes one tap at a time.
constexpr double kReorderedSumCost = 1e6;

/// The lane counts worth trying: the fewest that give each number of groups.
std::vector<int> useful_lanes(int extent) {
  std::vector<int> lanes;
  for (int count = 1; count <= extent; ++count) {
    if (count == groups_of(extent, groups_of(extent, count))) lanes.push_back(count);
  }
  return lanes;
}

/// Ticks to bring a stream from one tiling to another.
int retile_ticks(const Tiling& from, const Tiling& to) {
  return same_stream(from, to) ? from.words() : kernels::plan_route({from}, to).ticks();
}

struct Candidate {
  LayerPlan plan;
  double cost;
};

class Folder {
 public:
  Folder(const Network& network, const FoldingOptions& options)
      : network_(network), adder_cycles_(options.float_adder_cycles), is_settled_(network.size()) {
    plan_.interval = options.interval ? *options.interval : default_interval();
    plan_.layers.resize(network.size());
  }

  Plan run() && {
    choose_row_lanes();
    for (int index = 0; index < network_.size(); ++index) {
      const Layer& layer = network_[index];
      switch (layer.kind) {
        case Kind::Dense: adopt_cheapest(index, dense_candidates(index)); break;
        case Kind::Activation: adopt_cheapest(index, activation_candidates(index)); break;
        case Kind::Flatten:
        case Kind::Concatenate:
          for (const int input : layer.inputs) settle_alone(input);
          break;
        case Kind::Input: break;
      }
    }
    for (int index = 0; index < network_.size(); ++index) settle_alone(index);
    return std::move(plan_);
  }

 private:
  int default_interval() const {
    long long interval = std::max(1LL, network_.products_per_event() / kDefaultMacs);
    for (const Layer& layer : network_.layers()) interval = std::max(interval, 1LL * layer.taps() * adder_cycles_);
    return static_cast<int>(std::min<long long>(interval, std::numeric_limits<int>::max()));
  }

  /// The first layer of the run of dense and activation layers that this one is in.
  int chain_start(int index) const {
    while (network_[index].kind == Kind::Dense || network_[index].kind == Kind::Activation) {
      index = network_[index].inputs.front();
    }
    return index;
  }

  /// The foldings with these row lanes that meet the interval.
  std::vector<Candidate> foldings(const Layer& layer, int row_lanes, LoopOrder order) const {
    std::vector<Candidate> found;
    kernels::MacParams p{.rows = layer.rows, .taps = layer.taps(), .filters = layer.columns};
    for (const int tap_lanes : useful_lanes(p.taps)) {
      for (const int filter_lanes : useful_lanes(p.filters)) {
        p.folding = {row_lanes, filter_lanes, tap_lanes, order, std::max(1, adder_cycles_)};
        if (kernels::mac_loops(p).ticks() > plan_.interval) continue;
        const double penalty = adder_cycles_ > 0 && tap_lanes > 1 ? kReorderedSumCost : 0;
        found.push_back({{p.folding, p.x_tiling(), p.y_tiling()},
                         1.0 * row_lanes * filter_lanes * (tap_lanes + kOutputLaneCost) + penalty});
      }
    }
    return found;
  }

  /// Changing row lanes means storing whole rows, so the layers of a chain agree on them.
  void choose_row_lanes() {
    std::map<int, std::map<int, double>> cost_by_chain;
    for (int index = 0; index < network_.size(); ++index) {
      const Layer& layer = network_[index];
      if (layer.kind != Kind::Dense) continue;
      for (const int lanes : useful_lanes(layer.rows)) {
        double cheapest = std::numeric_limits<double>::infinity();
        for (const Candidate& candidate : foldings(layer, lanes, LoopOrder::TapsOuter)) {
          cheapest = std::min(cheapest, candidate.cost);
        }
        cost_by_chain[chain_start(index)][lanes] += cheapest + kHeldValueCost * (lanes - 1) * layer.taps();
      }
    }
    for (const auto& [chain, costs] : cost_by_chain) {
      row_lanes_[chain] = std::ranges::min_element(costs, {}, [](const auto& entry) { return entry.second; })->first;
    }
  }

  std::vector<Candidate> dense_candidates(int index) const {
    // A layer that takes inputs as they arrive overlaps one that gives results as they finish. A float sum must take
    // turns with others in any case.
    const int source = network_[index].inputs.front();
    const bool source_trickles =
        network_[source].kind == Kind::Dense && plan_.layers[source].folding.order == LoopOrder::FiltersOuter;
    const LoopOrder order = adder_cycles_ > 0 || source_trickles ? LoopOrder::TapsOuter : LoopOrder::FiltersOuter;

    const Layer& layer = network_[index];
    std::vector<Candidate> found = foldings(layer, row_lanes_.at(chain_start(index)), order);
    // One word for everything can always be fed in time.
    const Folding unrolled{layer.rows, layer.columns, layer.taps()};
    found.push_back({{unrolled, whole(network_[source]), whole(layer)}, std::numeric_limits<double>::infinity()});
    return found;
  }

  std::vector<Candidate> activation_candidates(int index) const {
    const Layer& layer = network_[index];
    const bool needs_whole_rows = layer.activation.function == Function::Softmax;
    std::vector<Candidate> found;
    for (const int row_lanes : useful_lanes(layer.rows)) {
      for (const int column_lanes : needs_whole_rows ? std::vector{layer.columns} : useful_lanes(layer.columns)) {
        const Tiling tiling{layer.rows, layer.columns, row_lanes, column_lanes};
        const double cost = tiling.lanes() + kHeldValueCost * (row_lanes - 1) * layer.columns;
        if (tiling.words() <= plan_.interval) found.push_back({{{}, tiling, tiling}, cost});
      }
    }
    return found;
  }

  static Tiling whole(const Layer& layer) { return {layer.rows, layer.columns, layer.rows, layer.columns}; }

  void adopt_cheapest(int index, std::vector<Candidate> candidates) {
    const int source = network_[index].inputs.front();
    std::ranges::stable_sort(candidates, {}, &Candidate::cost);
    for (const Candidate& candidate : candidates) {
      if (!try_to_supply(source, candidate.plan.in)) continue;
      plan_.layers[index] = candidate.plan;
      is_settled_[index] = true;
      return;
    }
    internal_error("no folding for " + network_[index].name);
  }

  /// Whether the layer's values can arrive as `wanted` in time. An input or a concatenation has no tiling of its own,
  /// and takes one from the first reader that it can serve.
  bool try_to_supply(int index, const Tiling& wanted) {
    const Layer& layer = network_[index];
    Tiling& out = plan_.layers[index].out;
    if (is_settled_[index]) return retile_ticks(out, wanted) <= plan_.interval;

    if (layer.kind == Kind::Concatenate) {
      std::vector<Tiling> parts;
      for (const int input : layer.inputs) parts.push_back(plan_.layers[input].out);
      if (kernels::plan_route(parts, wanted).ticks() > plan_.interval) return false;
      out = wanted;
    } else {
      out = layer.kind == Kind::Input ? host_tiling(layer, wanted, plan_.interval)
                                      : plan_.layers[layer.inputs.front()].out;
      if (retile_ticks(out, wanted) > plan_.interval) return false;
    }
    is_settled_[index] = true;
    return true;
  }

  /// For a layer whose reader has no wish: a row at a time, or else all at once.
  void settle_alone(int index) {
    const Layer& layer = network_[index];
    if (is_settled_[index]) return;
    if (layer.rows <= plan_.interval && try_to_supply(index, {layer.rows, layer.columns, 1, layer.columns})) return;
    if (!try_to_supply(index, whole(layer))) internal_error("no tiling for " + layer.name);
  }

  const Network& network_;
  int adder_cycles_;
  std::vector<bool> is_settled_;
  std::map<int, int> row_lanes_;
  Plan plan_;
};

}  // namespace

long long Plan::macs(const Network& network) const {
  long long total = 0;
  for (int index = 0; index < network.size(); ++index) {
    const Folding& folding = layers[index].folding;
    if (network[index].kind == Kind::Dense)
      total += 1LL * layers[index].copies * folding.row_lanes * folding.filter_lanes * folding.tap_lanes;
  }
  return total;
}

Plan fold(const Network& network, const FoldingOptions& options) {
  if (options.interval && *options.interval < 1) fail("the interval is {}, but must be at least 1", *options.interval);
  return Folder(network, options).run();
}

bool is_plain(const Tiling& tiling) {
  return tiling.words() * tiling.lanes() == tiling.rows * tiling.columns &&
         (tiling.row_lanes == 1 || tiling.column_groups() == 1);
}

bool same_stream(const Tiling& a, const Tiling& b) {
  return a == b || (is_plain(a) && is_plain(b) && a.lanes() == b.lanes());
}

Tiling host_tiling(const Layer& layer, const Tiling& inner, int interval) {
  if (is_plain(inner)) return inner;
  // The narrowest that leaves the retiling kernel time, whichever way the values go.
  const int most_words = std::max(1, interval - inner.words());
  const int values = layer.values();
  for (int lanes = inner.row_lanes > 1 ? inner.columns : inner.column_lanes; lanes < values; ++lanes) {
    if (values % lanes != 0 || values / lanes > most_words) continue;
    if (layer.columns % lanes == 0) return {layer.rows, layer.columns, 1, lanes};
    if (lanes % layer.columns == 0) return {layer.rows, layer.columns, lanes / layer.columns, layer.columns};
  }
  return {layer.rows, layer.columns, layer.rows, layer.columns};
}

}  // namespace headrace::network
