// Works out each fusion's ticks, tilings and paths from the planner's choices.
#include "network/plan/plan.hpp"

#include <algorithm>
#include <tuple>

#include "kernels/common.hpp"
#include "kernels/nn/channelwise.hpp"
#include "kernels/nn/mac_layout.hpp"
#include "lang/number.hpp"
#include "manager/gates/cells.hpp"
#include "manager/schedule/op_timing.hpp"

namespace headrace::network {

using kernels::groups_of;

Type within_a_port(Type type) {
  return type.width() > kWidestPort ? Type::fixed(kWidestPort, type.integer_bits()) : type;
}

bool Choice::operator==(const Choice& other) const {
  const auto fields = [](const Choice& c) {
    return std::tie(c.folding.row_lanes, c.folding.filter_lanes, c.folding.tap_lanes, c.folding.order,
                    c.folding.cascade, c.copies, c.row_cycles);
  };
  return fields(*this) == fields(other);
}

long long Plan::macs(const Network& network) const {
  long long total = 0;
  for (int index = 0; index < network.size(); ++index) {
    const Folding& folding = fusions[index].folding;
    total += 1LL * network[index].products_per_tap * fusions[index].copies * folding.row_lanes * folding.filter_lanes *
             folding.tap_lanes;
  }
  return total;
}

PlanBuilder::PlanBuilder(const Network& network, const Formats& formats, const Target& target)
    : network(network),
      formats(formats),
      timing(make_timing(find_device(target.device), target.clock_mhz)),
      family(timing.family()),
      fusions(network),
      wiring_(family),
      loops_(network.size()),
      merges_(network.size()) {
  std::map<std::string, int> known;
  const std::vector<std::vector<int>> readers = network.readers();
  for (const int head : fusions.heads) {
    loops_[head] = measure_loops(head, known);
    if (network[head].role == Role::Trees)
      tree_costs_[head] = folded_kind(network[head]).tree_costs({network, formats, head}, family.memory);
    const std::optional<int> leader = fusions.of[head].leader;
    merges_[head] = network[head].role == Role::Join && network[head].rows == 1 && leader &&
                    network[*leader].is_dense() && readers[head] == std::vector{*leader};
  }
}

PlanBuilder::Loops PlanBuilder::measure_loops(int head, std::map<std::string, int>& known) const {
  const Layer& layer = network[head];
  if (!layer.has_taps()) return {};
  const TypedLayer typed(network, formats, head);
  const FoldedKind& kind = folded_kind(layer);
  if (layer.role == Role::Trees)
    return {smallest_interleave([&](Kernel& k, int interleave) { kind.describe_loop(k, typed, interleave); }, timing)};
  const bool finds_max = layer.finds_max;
  const Type type = within_a_port(kind.arithmetic(typed).sum);
  if (formats[head].fuses) {
    const auto describe_fused = [&](Kernel& k, int interleave) {
      const Stream x = k.input("x", type);
      k.output("y", kernels::fused_total(k, x, k.input("w", type), k.input("restart", Type::boolean()), x, interleave));
    };
    int& interleave = known["fused"];
    if (interleave == 0) interleave = smallest_interleave(describe_fused, timing);
    return {interleave};
  }
  const auto describe_max = [&](Kernel& k, int interleave) {
    const Stream x = k.input("x", type);
    k.output("y", kernels::running_max(k, x, k.input("restart", Type::boolean()), interleave));
  };
  int& interleave = known[type_tag(type) + (finds_max ? "max" : "sum")];
  if (interleave == 0)
    interleave = finds_max ? smallest_interleave(describe_max, timing) : adder_interleave(type, timing);
  if (layer.role != Role::Recurrent) return {interleave};
  return {interleave, estimate_kernel([&](Kernel& k) { kind.describe_loop(k, typed, interleave); }, timing).cycles};
}

int PlanBuilder::loop_cycles(int head, const Folding& folding) const {
  const auto [interleave, cycles] = loops_[head];
  const int summing =
      (ceil_log2(folding.tap_lanes) + 1) * (interleave + 1) + std::min(folding.cascade, folding.tap_lanes);
  return cycles + summing + ceil_log2(folding.filter_lanes / folding.tap_lanes) + ceil_log2(network[head].columns) / 2 +
         2;
}

Choice PlanBuilder::allowed(int head, Choice choice) const {
  const Layer& layer = network[head];
  Folding& f = choice.folding;
  f.interleave = loops_[head].interleave;
  if (!layer.has_taps()) f.tap_lanes = 1;
  if (formats[head].fuses) choice.row_cycles.reset();
  if (layer.role == Role::WholeRows) f.filter_lanes = layer.columns;
  if (choice.row_cycles) {
    const kernels::RowConvolutionParams units = row_units_shape(layer, *choice.row_cycles);
    f = {units.allocation().units * units.width, 1, layer.taps, kernels::LoopOrder::FiltersOuter, 1, f.cascade};
  } else if (layer.is_input()) {
    const Tiling plain =
        plain_tiling(layer.rows, layer.columns, f.row_lanes > 1 ? f.row_lanes * layer.columns : f.filter_lanes);
    f.row_lanes = plain.row_lanes;
    f.filter_lanes = plain.column_lanes;
  } else if (layer.role == Role::Recurrent) {
    f.row_lanes = 1;
    while (f.filter_lanes % f.tap_lanes != 0) --f.tap_lanes;
  }
  return choice;
}

long long PlanBuilder::ticks(int head, const Choice& choice) const {
  const Layer& layer = network[head];
  const Folding& folding = choice.folding;
  if (choice.row_cycles) return row_units_shape(layer, *choice.row_cycles).allocation().ticks;
  if (!layer.has_taps()) return kernels::mac_loops(mac_shape(layer, folding)).ticks();
  return folded_kind(layer).ticks(layer, folding, layer.role == Role::Recurrent ? loop_cycles(head, folding) : 0);
}

ReadLayout PlanBuilder::read_layout(int head, const Choice& choice, int input_columns) const {
  const Layer& layer = network[head];
  const Folding& f = choice.folding;
  if (choice.row_cycles)
    return {.tiling = {layer.rows, layer.taps, std::min(f.row_lanes, layer.rows), layer.taps}, .shares_lanes = true};
  if (layer.role == Role::Channelwise) {
    const int lanes = f.filter_lanes * f.tap_lanes;
    const int words = groups_of(layer.columns, f.filter_lanes) * groups_of(layer.taps, f.tap_lanes);
    return {{layer.rows, words * lanes, f.row_lanes, lanes}, &layer, f};
  }
  const int lanes = layer.role == Role::Matrix      ? f.tap_lanes
                    : layer.role == Role::Recurrent ? input_columns / layer.columns * f.filter_lanes
                    : layer.role == Role::WholeRows || layer.role == Role::Trees ? input_columns
                                                                                 : f.filter_lanes;
  return {{layer.rows, input_columns, f.row_lanes, lanes}};
}

void PlanBuilder::connect(int reader, const Edge& edge, const ReadLayout& layout, const Plan& plan, FusionPlan& into) {
  into.reads.push_back(layout);
  into.paths.push_back(wiring_.path(reader, edge, plan.fusions[edge.source].out, layout));
  if (!into.paths.back()) return;
  for (const Adapter& adapter : *into.paths.back()) into.ticks = std::max<double>(into.ticks, adapter.ticks);
}

void PlanBuilder::place_concatenation(int head, const Tiling& wanted, Plan& plan) {
  FusionPlan& own = plan.fusions[head];
  std::vector<Tiling> parts;
  for (const Edge& edge : fusions.of[head].edges) {
    const Layer& part = network[edge.layer];
    parts.push_back(edge.map.empty() ? plan.fusions[edge.source].out
                                     : Tiling{part.rows, part.columns, wanted.row_lanes,
                                              std::min(part.columns, wanted.column_lanes)});
    connect(head, edge, {parts.back()}, plan, own);
  }
  own.join = wiring_.join(parts, wanted, merges_[head]);
  own.out = own.join->to;
  own.ticks = std::max<double>(own.ticks, own.join->ticks);
}

void PlanBuilder::place(int head, const std::vector<Choice>& choices, Plan& plan) {
  const Layer& layer = network[head];
  const Fusion& fusion = fusions.of[head];
  FusionPlan& own = plan.fusions[head];
  Folding& f = own.folding = choices[head].folding;
  own.copies = choices[head].copies;
  own.row_cycles = choices[head].row_cycles;
  own.reads.clear();
  own.paths.clear();
  own.ticks = 0;
  own.out = {layer.rows, layer.columns, f.row_lanes, f.filter_lanes};
  if (const std::optional<int> leader = fusion.leader) {
    const Edge& read = *std::ranges::find(fusions.of[*leader].edges, head, &Edge::source);
    own.out = read_layout(*leader, choices[*leader], network[read.layer].columns).tiling;
  }
  if (layer.role == Role::Join) return place_concatenation(head, own.out, plan);
  if (layer.is_input()) {
    own.out = host_tiling(own.out, plan.interval);
    own.ticks = own.out.words();
    return;
  }
  if (own.row_cycles) own.out = row_units_shape(layer, *own.row_cycles).y_tiling();
  long long own_ticks = ticks(head, choices[head]);
  const int first_source = fusion.edges.front().source;
  const Tiling& merged = plan.fusions[first_source].out;
  if (merges_[first_source])
    own_ticks = kernels::mac_loops({.taps = merged.columns, .filters = layer.columns, .folding = f}).ticks();
  if (layer.role == Role::Recurrent) own.loop_cycles = loop_cycles(head, f);
  if (plan.interval == 1 && own_ticks == 1 && !is_float() && f.cascade != kernels::kXnorPopcount) f.cascade = kShiftAdd;
  // Only constants can be shifts and additions.
  if (formats[head].is_reloadable && f.cascade == kShiftAdd) f.cascade = Folding().cascade;
  own.ticks = static_cast<double>(own_ticks) / own.copies;
  for (const Edge& edge : fusion.edges) {
    ReadLayout wanted = read_layout(head, choices[head], network[edge.layer].columns);
    if (merges_[first_source]) wanted.tiling = merged;
    connect(head, edge, wanted, plan, own);
  }
}

void PlanBuilder::place_outputs(Plan& plan) {
  plan.outputs = {};
  for (const Edge& edge : fusions.outputs) {
    const Tiling& have = plan.fusions[edge.source].out;
    const Layer& layer = network[edge.layer];
    // A transposition may give nothing until it has read everything.
    const int in_time = groups_of(layer.values(), std::max(1, plan.interval - have.words()));
    const Tiling wanted =
        edge.map.empty() ? host_tiling(have, plan.interval) : plain_tiling(layer.rows, layer.columns, in_time);
    connect(Network::kHostReader, edge, {wanted}, plan, plan.outputs);
  }
}

}  // namespace headrace::network
