#include "network/plan/plan.hpp"

#include <algorithm>
#include <tuple>

#include "kernels/common.hpp"
#include "kernels/nn/channelwise.hpp"
#include "kernels/nn/mac_layout.hpp"
#include "lang/number.hpp"
#include "manager/gates/cells.hpp"
#include "manager/schedule/op_timing.hpp"
#include "network/lower/fusion_kernel.hpp"

namespace headrace::network {
namespace {

using kernels::groups_of;

/// Ports hold 64 bits, which is near enough for a wider sum.
Type within_a_port(Type type) {
  return type.width() > kWidestPort ? Type::fixed(kWidestPort, type.integer_bits()) : type;
}

kernels::LstmParams lstm_shape(const Layer& layer, const Folding& folding, int loop_cycles) {
  return {.steps = layer.rows,
          .units = layer.columns,
          .x_type = {},
          .weight_type = {},
          .folding = folding,
          .loop_cycles = loop_cycles};
}

}  // namespace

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
    const int gates = network[index].kind == Kind::Lstm ? 4 : network[index].kind == Kind::Dense ? 1 : 0;
    total += 1LL * gates * fusions[index].copies * folding.row_lanes * folding.filter_lanes * folding.tap_lanes;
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
    const int leader = fusions.of[head].leader;
    merges_[head] = network[head].kind == Kind::Concatenate && network[head].rows == 1 && leader >= 0 &&
                    network[leader].kind == Kind::Dense && readers[head] == std::vector{leader};
  }
}

PlanBuilder::Loops PlanBuilder::measure_loops(int head, std::map<std::string, int>& known) const {
  const Layer& layer = network[head];
  if (!has_taps(layer)) return {};
  const FusionKernel kernel(network, formats, fusions.of[head]);
  const bool finds_max = layer.kind == Kind::Pool && layer.operation == Operation::Max;
  const Type type = within_a_port(layer.kind == Kind::Dense ? mac_sum_type(kernel.mac_params({}))
                                  : layer.kind == Kind::Lstm
                                      ? lstm_sum_type(kernel.lstm_params({}, 1))
                                      : kernels::type_of_sum(kernel.input_type(), finds_max ? 1 : layer.taps()));
  const auto describe_max = [&](Kernel& k, int interleave) {
    const Stream x = k.input("x", type);
    k.output("y", kernels::running_max(k, x, k.input("restart", Type::boolean()), interleave));
  };
  int& interleave = known[type_tag(type) + (finds_max ? "max" : "sum")];
  if (interleave == 0)
    interleave = finds_max ? smallest_interleave(describe_max, timing) : adder_interleave(type, timing);
  if (layer.kind != Kind::Lstm) return {interleave};

  constexpr int kLongerThanAnyLoop = 2048;
  kernels::LstmParams small = kernel.lstm_params({.interleave = interleave}, kLongerThanAnyLoop);
  small.units = std::min(small.units, 2);
  small.weights.resize(4 * small.units * small.units);
  // Weights of all bits keep every multiplier whole.
  for (std::size_t i = 0; i < small.weights.size(); ++i)
    small.weights[i] = (i % 3 == 0 ? 0.6 : -0.7) * std::min(small.weight_type.highest(), 1.0);
  return {interleave, estimate_kernel([&](Kernel& k) { kernels::lstm(k, small); }, timing).cycles};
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
  if (!has_taps(layer)) f.tap_lanes = 1;
  if (layer.needs_whole_rows()) f.filter_lanes = layer.columns;
  if (choice.row_cycles > 0) {
    const kernels::RowConvolutionParams units = row_units_shape(layer, choice.row_cycles);
    f = {units.allocation().units * units.width, 1, layer.taps(), kernels::LoopOrder::FiltersOuter, 1, f.cascade};
  } else if (layer.kind == Kind::Input) {
    const Tiling plain =
        plain_tiling(layer.rows, layer.columns, f.row_lanes > 1 ? f.row_lanes * layer.columns : f.filter_lanes);
    f.row_lanes = plain.row_lanes;
    f.filter_lanes = plain.column_lanes;
  } else if (layer.kind == Kind::Lstm) {
    f.row_lanes = 1;
    while (f.filter_lanes % f.tap_lanes != 0) --f.tap_lanes;
  }
  return choice;
}

long long PlanBuilder::ticks(int head, const Choice& choice) const {
  const Layer& layer = network[head];
  const Folding& folding = choice.folding;
  if (choice.row_cycles > 0) return row_units_shape(layer, choice.row_cycles).allocation().ticks;
  if (layer.kind == Kind::Lstm)
    return layer.rows * lstm_shape(layer, folding, loop_cycles(head, folding)).ticks_a_step();
  return kernels::mac_loops(mac_shape(layer, folding)).ticks();
}

ReadLayout PlanBuilder::read_layout(int head, const Choice& choice) const {
  const Layer& layer = network[head];
  const Folding& f = choice.folding;
  if (choice.row_cycles > 0)
    return {.tiling = {layer.rows, layer.taps(), std::min(f.row_lanes, layer.rows), layer.taps()},
            .shares_lanes = true};
  if (is_channelwise(layer)) {
    const int lanes = f.filter_lanes * f.tap_lanes;
    const int words = groups_of(layer.columns, f.filter_lanes) * groups_of(layer.taps(), f.tap_lanes);
    return {{layer.rows, words * lanes, f.row_lanes, lanes}, &layer, f};
  }
  const int lanes = layer.kind == Kind::Dense  ? f.tap_lanes
                    : layer.kind == Kind::Lstm ? 4 * f.filter_lanes
                    : layer.needs_whole_rows() ? layer.input_columns
                                               : f.filter_lanes;
  return {{layer.rows, layer.input_columns, f.row_lanes, lanes}};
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
  own.out = fusion.leader < 0 ? Tiling{layer.rows, layer.columns, f.row_lanes, f.filter_lanes}
                              : read_layout(fusion.leader, choices[fusion.leader]).tiling;
  if (layer.kind == Kind::Concatenate) return place_concatenation(head, own.out, plan);
  if (layer.kind == Kind::Input) {
    own.out = host_tiling(own.out, plan.interval);
    own.ticks = own.out.words();
    return;
  }
  if (own.row_cycles > 0) own.out = row_units_shape(layer, own.row_cycles).y_tiling();
  ReadLayout wanted = read_layout(head, choices[head]);
  long long own_ticks = ticks(head, choices[head]);
  if (const int source = fusion.edges.front().source; merges_[source]) {
    wanted.tiling = plan.fusions[source].out;
    own_ticks = kernels::mac_loops({.taps = wanted.tiling.columns, .filters = layer.columns, .folding = f}).ticks();
  }
  if (layer.kind == Kind::Lstm) own.loop_cycles = loop_cycles(head, f);
  if (plan.interval == 1 && own_ticks == 1 && !is_float() && f.cascade != kernels::kXnorPopcount) f.cascade = kShiftAdd;
  own.ticks = static_cast<double>(own_ticks) / own.copies;
  for (const Edge& edge : fusion.edges) connect(head, edge, wanted, plan, own);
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
