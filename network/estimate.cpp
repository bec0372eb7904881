#include "network/estimate.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"
#include "kernels/mac_layout.hpp"
#include "kernels/route.hpp"
#include "manager/expand_kernel.hpp"
#include "manager/op_timing.hpp"

namespace headrace::network {
namespace {

// A kernel that only routes: its multiplexers, and its output FIFO.
constexpr double kRoutingCycles = 2;
constexpr double kLutsPerFifoBit = 0.7;
constexpr double kLutsPerKernel = 80;

Resources weight_memory(double words, double bits) {
  if (words <= 2) return {};
  return words <= kDeepestLutMemory ? Resources{.lut = bits} : Resources{.bram36 = std::ceil(words / 512) * bits / 72};
}

}  // namespace

Estimator::Estimator(const Network& network, const Formats& formats, const Target& target)
    : network_(network),
      formats_(formats),
      timing_(make_timing(find_device(target.device), target.clock_mhz)),
      interleave_(is_float() ? float_adder_cycles(formats.front().values.type, target) : 1),
      readers_(network.size()),
      arrivals_(network.size()) {
  for (int index = 0; index < network.size(); ++index) {
    for (const int source : network[index].inputs) readers_[source].push_back(index);
    units_.push_back(measure(index));
  }
  for (const int output : network.outputs()) readers_[output].push_back(-1);
}

Estimator::Units Estimator::measure(int index) const {
  const Layer& layer = network_[index];
  if (layer.kind != Kind::Dense && layer.kind != Kind::Activation) return {};
  const LayerFormats& formats = formats_[index];
  Type argument = formats_[layer.inputs.front()].values.type;
  Units units;
  if (layer.kind == Kind::Dense) {
    const Type x = argument;
    argument = kernels::mac_sum_type({.taps = layer.taps(),
                                      .filters = layer.columns,
                                      .weights = scaled_weights(network_, formats_, index),
                                      .bias = scaled_bias(network_, formats_, index),
                                      .x_type = x,
                                      .weight_type = formats.weights,
                                      .bias_type = formats.bias});
    units.sum_bits = argument.width();
    // Ports hold 64 bits, which is near enough for a wider sum.
    if (argument.width() > kWidestPort) argument = Type::fixed(kWidestPort, argument.integer_bits());
    units.multiplier = estimate_kernel(
        [&](Kernel& k) { k.output("y", (k.input("x", x) * k.input("w", formats.weights)).cast(argument)); }, timing_);
    units.adder = estimate_kernel(
        [&](Kernel& k) { k.output("y", (k.input("a", argument) + k.input("b", argument)).cast(argument)); }, timing_);
  }
  const int lanes = layer.activation.function == Function::Softmax ? layer.columns : 1;
  units.finish = estimate_kernel(
      [&](Kernel& k) {
        k.output("y", kernels::activate(k, k.input("x", argument.lanes(lanes)), layer.activation, formats.values));
      },
      timing_);
  Resources one_lane;
  one_lane.add(units.finish.resources, 1.0 / lanes);
  units.finish.resources = one_lane;
  return units;
}

const Estimator::RouteSize& Estimator::route_size(const std::vector<Tiling>& parts, const Tiling& to) {
  std::vector<int> key{to.rows, to.columns, to.row_lanes, to.column_lanes};
  for (const Tiling& part : parts) key.insert(key.end(), {part.rows, part.columns, part.row_lanes, part.column_lanes});
  if (const auto known = routes_.find(key); known != routes_.end()) return known->second;
  const kernels::Route route = kernels::plan_route(parts, to);
  return routes_[key] = {route.ticks(), route.held_values(), static_cast<int>(route.patterns.size())};
}

void Estimator::note_ticks(int layer, double ticks) {
  if (ticks <= estimate_.interval) return;
  estimate_.interval = ticks;
  estimate_.slowest_layer = layer;
}

void Estimator::add_routing_cost(int layer, const RouteSize& route, int lanes) {
  const double bits = formats_[layer].values.type.width();
  note_ticks(layer, route.ticks);
  estimate_.resources.add(
      {.lut = kLutsPerKernel + bits * (route.held_values + lanes * (route.patterns / 3.0 + kLutsPerFifoBit)),
       .ff = bits * (route.held_values + lanes)});
}

Estimator::Arrival Estimator::retiled(int layer, const Tiling& wanted) {
  const Tiling& have = plan_->layers[layer].out;
  const Arrival from = arrivals_[layer];
  if (same_stream(have, wanted)) return from;
  const RouteSize& route = route_size({have}, wanted);
  add_routing_cost(layer, route, wanted.lanes());
  const bool keeps_rows = have.rows == wanted.rows && have.row_lanes == wanted.row_lanes;
  const double row = keeps_rows ? from.row : from.first + (from.last - from.first) / wanted.row_groups();
  const double first = keeps_rows ? from.first + (row - from.first) *
                                                     (kernels::groups_of(wanted.column_lanes, have.column_lanes) - 1) /
                                                     std::max(have.column_groups() - 1, 1)
                                  : row;
  const double tail = kernels::groups_of(have.lanes(), wanted.lanes()) - 1;
  const double row_end = std::max(row + (keeps_rows ? tail : 0), first + wanted.column_groups() - 1);
  return {first + kRoutingCycles, row_end + kRoutingCycles,
          std::max({from.last + tail, from.first + route.ticks - 1, row_end}) + kRoutingCycles};
}

/// A dense layer says how it wants its input; anything else takes whole rows, as many as keep up.
Tiling Estimator::wanted_by_reader(int index) const {
  const Layer& layer = network_[index];
  const int reader = readers_[index].empty() ? -1 : readers_[index].front();
  if (reader < 0 || network_[reader].is_routing()) {
    return {layer.rows, layer.columns, layer.rows <= plan_->interval ? 1 : layer.rows, layer.columns};
  }
  const Folding& folding = (*choices_)[reader].folding;
  return {layer.rows, layer.columns, folding.row_lanes,
          network_[reader].kind == Kind::Dense ? folding.tap_lanes : folding.filter_lanes};
}

Estimator::Arrival Estimator::input(int index) {
  const Tiling tiling = plan_->layers[index].out =
      host_tiling(network_[index], wanted_by_reader(index), plan_->interval);
  const LayerFormats& formats = formats_[index];
  const double delay = 1 + (formats.port == formats.values.type ? 0 : kRoutingCycles);
  note_ticks(index, tiling.words());
  estimate_.resources.add(
      {.lut = 3.0 * formats.port.width() * tiling.lanes(), .ff = 1.0 * formats.port.width() * tiling.lanes()});
  return {delay, delay + tiling.column_groups() - 1, delay + tiling.words() - 1};
}

double Estimator::dot_cycles(const Units& units, const Folding& folding) const {
  // Each unit's cycles count its output FIFO, which a whole kernel has only once.
  const double multiply = units.multiplier.cycles - 1;
  if (is_float()) return multiply + (ceil_log2(folding.tap_lanes) + 1) * interleave_;
  const bool cascades = units.multiplier.resources.dsp == 1 && multiply > 0;
  const int chain = cascades ? std::min(folding.cascade, folding.tap_lanes) : 1;
  const int adders = ceil_log2(kernels::groups_of(folding.tap_lanes, chain)) + 1;
  const double adders_a_cycle = std::max(std::floor(timing_.budget() / timing_.adder(units.sum_bits)), 1.0);
  return multiply + (chain > 1 ? chain : 0.5) + adders / adders_a_cycle;
}

Estimator::Arrival Estimator::dense(int index) {
  const Layer& layer = network_[index];
  const int source = layer.inputs.front();
  const auto& [folding, copies] = (*choices_)[index];
  const int taps = plan_->layers[source].merges ? plan_->layers[source].out.columns : layer.taps();
  const kernels::MacParams p{.rows = layer.rows, .taps = taps, .filters = layer.columns, .folding = folding};
  plan_->layers[index] = {folding, p.x_tiling(), p.y_tiling(), copies};
  const kernels::MacLoops loops = kernels::mac_loops(p);
  note_ticks(index, static_cast<double>(loops.ticks()) / copies);

  const Units& units = units_[index];
  const double lanes = 1.0 * copies * folding.row_lanes * folding.filter_lanes;
  const int chain = units.multiplier.resources.dsp == 1 && !is_float() ? folding.cascade : 1;
  const double row_ticks = static_cast<double>(loops.ticks()) / loops.row_groups;
  Resources& cost = estimate_.resources;
  cost.add(units.multiplier.resources, lanes * folding.tap_lanes);
  cost.add(units.adder.resources, lanes * kernels::groups_of(folding.tap_lanes, chain));
  cost.add(units.finish.resources, lanes);
  cost.add(weight_memory(row_ticks, 1.0 * folding.tap_lanes * folding.filter_lanes * formats_[index].weights.width()),
           copies);
  const double x_bits = 1.0 * copies * p.x_tiling().lanes() * formats_[source].values.type.width();
  cost.add({.lut = kLutsPerKernel +
                   lanes * (formats_[index].values.type.width() * kLutsPerFifoBit +
                            units.sum_bits * (loops.tap_groups > 1 ? 2 : 0.5)) +
                   x_bits,
            .ff = lanes * units.sum_bits * (kernels::groups_of(folding.tap_lanes, chain) + 1) + x_bits * chain});

  // A row's results start when its last taps are in, and its remaining ticks follow.
  const Arrival x = retiled(source, p.x_tiling());
  const double reading = 1.0 * (loops.tap_groups - 1) * loops.slots;
  const double tail = row_ticks - 1 - reading;
  const double first = std::max(x.row, x.first + reading);
  const double last =
      std::max({x.last, x.last - (x.row - x.first) + reading, first + (loops.row_groups - 1) * row_ticks});
  const double depth = dot_cycles(units, folding) + units.finish.cycles - 0.5 + (loops.tap_groups > 1 ? 0.5 : 0);
  return {first + depth, first + tail + depth, last + tail + depth};
}

Estimator::Arrival Estimator::activation(int index) {
  const Layer& layer = network_[index];
  const auto& [folding, copies] = (*choices_)[index];
  const Tiling tiling{layer.rows, layer.columns, folding.row_lanes, folding.filter_lanes};
  plan_->layers[index] = {folding, tiling, tiling, copies};
  note_ticks(index, 1.0 * tiling.words() / copies);
  estimate_.resources.add(units_[index].finish.resources, tiling.lanes() * copies);
  const Arrival x = retiled(layer.inputs.front(), tiling);
  const double depth = units_[index].finish.cycles;
  return {x.first + depth, x.row + depth, x.last + depth};
}

Estimator::Arrival Estimator::concatenation(int index) {
  const Layer& layer = network_[index];
  LayerPlan& plan = plan_->layers[index];
  std::vector<Tiling> parts;
  for (const int source : layer.inputs) parts.push_back(plan_->layers[source].out);
  plan.out = wanted_by_reader(index);
  const std::vector<int>& readers = readers_[index];
  plan.merges = layer.rows == 1 && readers.size() == 1 && readers[0] >= 0 && network_[readers[0]].kind == Kind::Dense;

  Arrival joined;
  if (plan.merges) {
    const int ticks = kernels::merge_ticks(parts, plan.out.column_lanes);
    plan.out.columns = ticks * plan.out.column_lanes;
    int held = 0;
    for (std::size_t part = 0; part < parts.size(); ++part) {
      const Arrival& from = arrivals_[layer.inputs[part]];
      joined.first = std::max(joined.first, from.first);
      joined.last = std::max({joined.last, from.first + ticks - 1, from.last + 1.0 * ticks / parts[part].words() - 1});
      held += parts[part].lanes();
    }
    add_routing_cost(index, {ticks, held, ticks}, plan.out.lanes());
    joined.row = joined.last;
  } else {
    const RouteSize& route = route_size(parts, plan.out);
    add_routing_cost(index, route, plan.out.lanes());
    for (const int source : layer.inputs) {
      joined.first = joined.row = std::max(joined.row, arrivals_[source].row);
      joined.last = std::max({joined.last, arrivals_[source].last, joined.row + route.ticks - 1});
    }
  }
  return {joined.first + kRoutingCycles, joined.row + kRoutingCycles, joined.last + kRoutingCycles};
}

Estimate Estimator::evaluate(const std::vector<Choice>& choices, Plan& plan) {
  choices_ = &choices;
  plan_ = &plan;
  estimate_ = {};
  plan.layers.assign(network_.size(), {});
  for (int index = 0; index < network_.size(); ++index) {
    const Layer& layer = network_[index];
    switch (layer.kind) {
      case Kind::Input: arrivals_[index] = input(index); break;
      case Kind::Dense: arrivals_[index] = dense(index); break;
      case Kind::Activation: arrivals_[index] = activation(index); break;
      case Kind::Concatenate: arrivals_[index] = concatenation(index); break;
      case Kind::Flatten:
        plan.layers[index].out = plan.layers[layer.inputs.front()].out;
        arrivals_[index] = arrivals_[layer.inputs.front()];
        break;
    }
  }
  for (const int index : network_.outputs()) {
    const Arrival out = retiled(index, host_tiling(network_[index], plan.layers[index].out, plan.interval));
    estimate_.latency = std::max(estimate_.latency, out.last);
  }
  return estimate_;
}

}  // namespace headrace::network
