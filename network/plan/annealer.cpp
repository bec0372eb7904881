// The annealer's moves, its score and its cooling.
#include "network/plan/annealer.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/common.hpp"
#include "lang/graph.hpp"
#include "manager/design_data.hpp"
#include "network/plan/folding.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using kernels::groups_of;
using kernels::LoopOrder;

constexpr std::array kCascades{1, 2, 3, 4, 6, 8, 16};
/// A large network gets the steps of this many fusions, and so much work on its paths for each step of a fusion.
constexpr int kMostCountedFusions = 20;
constexpr double kEffortPerStep = 150'000;
/// At a longer interval, even one row unit is more than a layer needs.
constexpr int kLongestRowUnitInterval = 64;

}  // namespace

std::pair<double, std::string_view> tightest(const Resources& used, const Resources& limit) {
  const auto share = [](double amount, double most) { return amount / std::max(most, 0.01); };
  return std::max<std::pair<double, std::string_view>>({{share(used.dsp, limit.dsp), "DSP"},
                                                        {share(used.lut, limit.lut), "LUT"},
                                                        {share(used.ff, limit.ff), "FF"},
                                                        {share(used.bram36, limit.bram36), "BRAM36"}});
}

bool meets(const Estimate& estimate, const Limits& limits) {
  return estimate.interval <= limits.interval && estimate.latency <= limits.latency &&
         tightest(estimate.resources, limits.resources).first <= 1;
}

double merit_of(const Estimate& estimate, Goal goal, int interval, const Prices& prices) {
  const Resources& used = estimate.resources;
  const double size = std::log(1 + used.dsp + (used.lut + used.bram36 * prices.block_ram) / prices.dsp);
  const double latency = std::log(estimate.latency);
  // Latency well under the interval that was asked for is worth little.
  return goal == Goal::Smallest   ? size + 0.02 * latency
         : goal == Goal::Balanced ? size + 1.25 * std::log(estimate.latency + interval)
                                  : latency + 0.03 * size;
}

Annealer::Annealer(PlanBuilder& builder, const Overrides& overrides, Reach reach)
    : builder_(builder),
      network_(builder.network),
      overrides_(overrides),
      reach_(reach),
      estimator_(builder),
      chain_(network_.size()) {
  for (const int head : builder.fusions.heads) {
    const std::vector<Edge>& edges = builder.fusions.of[head].edges;
    const bool continues = !edges.empty() && !network_[head].is_routing() && edges[0].map.empty() &&
                           network_[edges[0].source].rows == network_[head].rows;
    chain_[head] = continues ? chain_[edges[0].source] : head;
    if (builder.is_free(head)) free_.push_back(head);
  }
}

PlannedDesign Annealer::search(const Limits& limits, Goal goal, int steps_per_fusion, Start start) {
  random_.seed(1);  // NOLINT(cert-msc51-cpp): builds must repeat
  limits_ = limits;
  goal_ = goal;
  start_ = start;
  Choices current = starting_point();
  Choices best = current;
  std::pair<bool, double> best_rank = rank(current);
  double current_score = best_rank.second;
  const double steps = steps_per_fusion * std::min<double>(static_cast<double>(free_.size()), kMostCountedFusions);
  const long long effort_before = builder_.effort();
  for (int step = 0;; ++step) {
    const double progress = std::max(
        step / steps, static_cast<double>(builder_.effort() - effort_before) / kEffortPerStep / steps_per_fusion);
    if (progress >= 1) break;
    Choices next = current;
    for (int moves = 1 + draw(3) / 2; moves > 0; --moves) move(next);
    settle(next);
    if (next == current) continue;
    const std::pair<bool, double> next_rank = rank(next);
    if (next_rank < best_rank) std::tie(best_rank, best) = std::tie(next_rank, next);
    const double temperature = 0.01 * std::pow(0.01, progress);
    if (next_rank.second - current_score > -temperature * std::log((draw(1 << 20) + 1.0) / (1 << 20))) continue;
    current = std::move(next);
    current_score = next_rank.second;
  }
  return completed(best, limits_.interval);
}

PlannedDesign Annealer::search_from_each_start(const Limits& limits, Goal goal, int steps_per_fusion) {
  PlannedDesign folded = search(limits, goal, steps_per_fusion);
  if (std::ranges::none_of(free_, [&](int head) { return suits_rows_in_luts(head); })) return folded;
  PlannedDesign in_luts = search(limits, goal, steps_per_fusion, Start::RowsInLuts);
  return rank(in_luts.choices) < rank(folded.choices) ? std::move(in_luts) : std::move(folded);
}

PlannedDesign Annealer::neighbour(const PlannedDesign& design, int interval) {
  limits_.interval = interval;
  Choices choices = design.choices;
  for (int moves = 1 + draw(3) * draw(2); moves > 0; --moves) move(choices);
  settle(choices);
  // The interval of a plan sizes its ports, and at 1 it puts constant products in LUTs.
  const int port_interval = draw(8) != 0 ? design.plan.interval : 1 + draw(draw(2) == 0 ? 4 : 2 * interval);
  return completed(choices, std::min(port_interval, kMostTicks));
}

PlannedDesign Annealer::unrolled() {
  Choices choices(network_.size());
  for (const int head : free_)
    choices[head].folding = {network_[head].rows, network_[head].columns, network_[head].taps};
  limits_.interval = 1;
  settle(choices);
  return completed(choices, 1);
}

PlannedDesign Annealer::completed(const Choices& choices, int interval) {
  const Estimate estimate = estimator_.evaluate(choices, interval);
  return {estimator_.plan(), estimate, choices};
}

long long Annealer::fixed_ticks() const {
  Choices choices(network_.size());
  settle(choices);
  long long slowest = 0;
  for (const auto& [head, fixed] : overrides_) {
    if (fixed.row_lanes && fixed.filter_lanes && fixed.tap_lanes) slowest = std::max(slowest, ticks(choices, head));
  }
  return slowest;
}

/// Whether it breaks a limit, and a score in which 0.01 is one percent.
std::pair<bool, double> Annealer::rank(const Choices& choices) {
  const Estimate estimate = estimator_.evaluate(choices, limits_.interval);
  const Resources& used = estimate.resources;
  const double merit = merit_of(estimate, goal_, limits_.interval, builder_.family.prices);
  const double excess = 2 * std::log(std::max(tightest(used, limits_.resources).first, 1.0)) +
                        8 * std::log(std::max(estimate.latency / limits_.latency, 1.0));
  const double lateness =
      estimate.interval > limits_.interval ? 10 * std::log(1 + estimate.interval / limits_.interval) : 0;
  return {!meets(estimate, limits_), merit + excess + lateness};
}

/// Whether its weights are constants, and a row a cycle would keep their adders busy for half of the time.
bool Annealer::suits_rows_in_luts(int head) const {
  const Layer& layer = network_[head];
  return layer.role == Role::Matrix && layer.is_dense() && layer.rows > 1 && 2LL * layer.rows >= limits_.interval &&
         !builder_.is_float() && !builder_.formats[head].is_reloadable;
}

void Annealer::put_rows_in_luts(Choices& choices, int head) const {
  const Layer& layer = network_[head];
  choices[head] = {{.row_lanes = groups_of(layer.rows, limits_.interval),
                    .filter_lanes = layer.columns,
                    .tap_lanes = layer.taps,
                    .cascade = kShiftAdd}};
  for (const Edge& edge : builder_.fusions.of[head].edges) {
    const Layer& source = network_[edge.source];
    Folding& given = choices[edge.source].folding;
    if (source.is_input()) given.filter_lanes = std::max(given.filter_lanes, std::min(layer.taps, source.columns));
  }
}

Annealer::Choices Annealer::starting_point() {
  Plan unused;
  Choices choices = fold(builder_, limits_.interval, unused);
  for (const int head : free_) {
    if (start_ == Start::RowsInLuts && suits_rows_in_luts(head)) put_rows_in_luts(choices, head);
  }
  settle(choices);
  for (const auto& [head, fixed] : overrides_) keep_up(choices, head, fixed.filter_lanes.has_value());
  settle(choices);
  return choices;
}

void Annealer::settle(Choices& choices) const {
  for (const auto& [head, fixed] : overrides_) {
    Folding& f = choices[head].folding;
    f = {fixed.row_lanes.value_or(f.row_lanes),
         fixed.filter_lanes.value_or(f.filter_lanes),
         fixed.tap_lanes.value_or(f.tap_lanes),
         fixed.order.value_or(f.order),
         f.interleave,
         fixed.cascade.value_or(f.cascade)};
    Choice& choice = choices[head];
    choice.copies = fixed.copies.value_or(choice.copies);
    if (!fixed.row_units.value_or(!fixed.sets_lanes())) choice.row_cycles.reset();
    if (fixed.row_units == true && builder_.formats[head].fuses)
      fail("layer '{}': row units have no fused multiply-adds; use --precision float32", network_[head].name);
    if (fixed.row_units == true && !choice.row_cycles) choice.row_cycles = most_row_cycles(head, choice);
  }
  for (const int head : free_) choices[head] = builder_.allowed(head, choices[head]);
}

int Annealer::most_row_cycles(int head, const Choice& choice) const {
  const Layer& layer = network_[head];
  return static_cast<int>(
      std::clamp(1LL * limits_.interval * choice.copies, 1LL, 1LL * layer.values() / layer.image_width.value()));
}

/// A lane count near this one or, now and then, anywhere; always the fewest lanes for its number of groups.
int Annealer::nearby(int lanes, int extent) {
  int wanted = draw(2) == 0 ? groups_of(extent, std::max(groups_of(extent, lanes) - 1, 1)) : lanes - 1;
  if (draw(3) == 0) wanted = static_cast<int>(std::lround(lanes * std::exp2((draw(41) - 20) / 10.0)));
  return fewest_lanes(extent, std::clamp(wanted, 1, extent));
}

long long Annealer::ticks(const Choices& choices, int head) const {
  return builder_.ticks(head, builder_.allowed(head, choices[head]));
}

/// Sets the fusion's tap lanes, or else its filter lanes, to the fewest that meet `ticks` given the rest.
void Annealer::fit(Choices& choices, int head, bool by_taps, long long ticks) const {
  const Layer& layer = network_[head];
  Folding& f = choices[head].folding;
  const long long others = 1LL * groups_of(layer.rows, f.row_lanes) *
                           (by_taps ? groups_of(layer.columns, f.filter_lanes) : groups_of(layer.taps, f.tap_lanes));
  const int extent = by_taps ? layer.taps : layer.columns;
  (by_taps ? f.tap_lanes : f.filter_lanes) =
      groups_of(extent, static_cast<int>(std::clamp<long long>(ticks / others, 1, extent)));
}

void Annealer::keep_up(Choices& choices, int head, bool by_taps) const {
  const long long allowed = 1LL * limits_.interval * choices[head].copies;
  for (const bool taps : {by_taps, !by_taps}) {
    if (ticks(choices, head) > allowed) fit(choices, head, taps, allowed);
  }
  // A recurrence has ticks that no lanes take away.
  if (network_[head].role == Role::Recurrent && may_copy(head)) {
    choices[head].copies =
        static_cast<int>(std::min<long long>((ticks(choices, head) - 1) / limits_.interval + 1, kMostCopies));
  }
}

/// Changes the lanes on one side of a fusion, and perhaps makes up for it on the other side.
void Annealer::set_lanes(Choices& choices, int head, bool taps, int lanes) {
  const Layer& layer = network_[head];
  taps = taps && layer.has_taps();
  const long long before = ticks(choices, head);
  (taps ? choices[head].folding.tap_lanes : choices[head].folding.filter_lanes) =
      std::min(lanes, taps ? layer.taps : layer.columns);
  if (draw(2) == 0) fit(choices, head, !taps, draw(2) == 0 ? before : 1LL * limits_.interval * choices[head].copies);
  keep_up(choices, head, !taps);
}

/// Neighbours that agree on their lanes need no kernel between them, or a simpler one.
void Annealer::match_neighbours(Choices& choices, int head, bool readers_too) {
  const auto reads_by_taps = [&](int fusion) { return network_[fusion].role == Role::Matrix; };
  const Folding f = choices[head].folding;
  for (const Edge& edge : builder_.fusions.of[head].edges) {
    if (builder_.is_free(edge.source) && !network_[head].is_routing()) {
      set_lanes(choices, edge.source, false, reads_by_taps(head) ? f.tap_lanes : f.filter_lanes);
    }
  }
  for (const int reader : free_) {
    const std::vector<Edge>& edges = builder_.fusions.of[reader].edges;
    if (readers_too && std::ranges::count(edges, head, &Edge::source) > 0 && !network_[reader].is_routing()) {
      set_lanes(choices, reader, reads_by_taps(reader), f.filter_lanes);
    }
  }
}

/// Copies of a fusion whose lanes the user has fixed would not be the hardware that they asked for.
bool Annealer::may_copy(int head) const {
  const auto fixed = overrides_.find(head);
  return reach_ == Reach::Everything && !network_[head].is_input() && !network_[head].is_routing() &&
         (fixed == overrides_.end() || !fixed->second.sets_lanes());
}

void Annealer::move_unusually(Choices& choices, int head) {
  const Layer& layer = network_[head];
  Choice& choice = choices[head];
  Folding& f = choice.folding;
  const int kind = draw(8);
  if (kind < 2 && layer.is_dense()) {
    f = {f.row_lanes, layer.columns, layer.taps, f.order, f.interleave, kind == 0 ? kShiftAdd : f.cascade};
    choice = {f};
    if (draw(2) == 0) match_neighbours(choices, head, draw(2) == 0);
  } else if (kind < 4 && layer.has_taps()) {
    f.cascade = draw(3) == 0 && layer.is_dense() ? kShiftAdd : 1 + draw(f.tap_lanes);
  } else if (kind == 4 && may_copy(head)) {
    choice.copies = draw(2) == 0 ? 1 : std::min(1 + draw(2 * choice.copies), kMostCopies);
    fit(choices, head, draw(2) == 0, 1LL * limits_.interval * choice.copies);
    keep_up(choices, head, draw(2) == 0);
  } else if (kind == 5) {
    f.row_lanes = 1 + draw(layer.rows);
    keep_up(choices, head, draw(2) == 0);
  } else {
    set_lanes(choices, head, kind == 6, 1 + draw(kind == 6 && layer.has_taps() ? layer.taps : layer.columns));
  }
}

void Annealer::move(Choices& choices) {
  const int head = free_[draw(free_.size())];
  if (reach_ != Reach::Usual && draw(3) == 0) return move_unusually(choices, head);
  if (start_ == Start::RowsInLuts && suits_rows_in_luts(head) && draw(8) == 0) return put_rows_in_luts(choices, head);
  const Layer& layer = network_[head];
  Folding& f = choices[head].folding;
  if (layer.suits_row_units() && limits_.interval <= kLongestRowUnitInterval && draw(8) == 0) {
    const int most = most_row_cycles(head, choices[head]);
    std::optional<int>& cycles = choices[head].row_cycles;
    cycles = cycles && draw(2) == 0 ? std::nullopt : std::optional(most - draw(groups_of(most, 2)));
    choices[head] = builder_.allowed(head, choices[head]);
    return keep_up(choices, head, false);
  }
  const int kind = draw(layer.rows > 1 ? 14 : 12);
  if (kind == 0 && layer.has_taps()) {
    f.order = f.order == LoopOrder::TapsOuter ? LoopOrder::FiltersOuter : LoopOrder::TapsOuter;
  } else if (kind == 1 && layer.products() > 0) {
    f.cascade = kCascades[draw(kCascades.size())];
  } else if (kind >= 12) {
    const int lanes = nearby(f.row_lanes, layer.rows);
    for (const int other : free_) {
      if (chain_[other] != chain_[head]) continue;
      const long long before = ticks(choices, other);
      choices[other].folding.row_lanes = lanes;
      if (kind == 13) fit(choices, other, draw(2) == 0, before);
      keep_up(choices, other, draw(2) == 0);
    }
  } else if (kind < 6 || !layer.has_taps()) {
    set_lanes(choices, head, false, nearby(f.filter_lanes, layer.columns));
  } else {
    set_lanes(choices, head, true, nearby(f.tap_lanes, layer.taps));
  }
  if (kind >= 2 && kind < 12 && draw(3) != 0) match_neighbours(choices, head, kind < 9);
}

}  // namespace headrace::network
