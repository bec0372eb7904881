// Prices one lane of each fusion from real gates, and scales that by the lanes that a plan gives it.
#include "network/plan/estimate.hpp"

#include <algorithm>
#include <cmath>

#include "headrace/math.hpp"
#include "kernels/common.hpp"
#include "kernels/nn/mac_layout.hpp"
#include "lang/number.hpp"
#include "manager/gates/expand_matmul.hpp"
#include "manager/gates/shift_add.hpp"
#include "network/lower/fusion_kernel.hpp"

namespace headrace::network {
namespace {

using kernels::groups_of;

constexpr double kLutsPerKernel = 80;
/// What shared subexpressions leave of a matrix's adders.
constexpr double kUnsharedAdders = 0.55;

Resources weight_memory(const MemoryShapes& shapes, double words, double bits) {
  if (words <= 2) return {};
  return words <= shapes.lut_words
             ? Resources{.lut = bits}
             : Resources{.bram36 = std::ceil(words / shapes.block_words()) * bits / shapes.block_bits()};
}

/// Weights that the host can write are in registers if they make one word, and else in RAM.
Resources weight_ram(const MemoryShapes& shapes, double words, double bits) {
  if (words <= 1) return {.ff = bits};
  if (words > shapes.lut_words) return weight_memory(shapes, words, bits);
  const int group_bits = shapes.lut_ram_bits * (2 * words <= shapes.lut_words ? 2 : 1);
  return {.lut = shapes.lut_ram_luts * bits / group_bits};
}

KernelEstimate one_lane_of(KernelEstimate estimate, int lanes) {
  Resources share;
  share.add(estimate.resources, 1.0 / lanes);
  return {estimate.cycles, share};
}

}  // namespace

Estimator::Estimator(PlanBuilder& builder)
    : builder_(builder), network_(builder.network), units_(network_.size()), known_(network_.size()) {
  for (const int head : builder.fusions.heads) units_[head] = measure(head);
  plan_.fusions.resize(network_.size());
}

Estimator::Units Estimator::measure(int head) const {
  const Layer& layer = network_[head];
  if (layer.is_input() || layer.is_routing()) return {};
  const FusionKernel kernel(network_, builder_.formats, builder_.fusions.of[head]);
  const LayerFormats& formats = builder_.formats[head];
  const Folding one_lane = builder_.allowed(head, {}).folding;
  const auto measured = [&](const std::function<void(Kernel&)>& describe) {
    return estimate_kernel(describe, builder_.timing);
  };
  Units units;
  if (!layer.has_taps()) {
    units.finish = one_lane_of(measured([&](Kernel& k) { kernel.describe(k, {one_lane}); }), one_lane.filter_lanes);
    return units;
  }
  const TypedLayer typed(network_, builder_.formats, head);
  const FoldedKind& kind = folded_kind(layer);
  const Arithmetic arithmetic = kind.arithmetic(typed);
  const Type x = arithmetic.operand;
  const Type sum = within_a_port(arithmetic.sum);
  units.sum_bits = arithmetic.sum.width();
  units.adders_a_cycle = AdderLevels(Circuit(builder_.timing), units.sum_bits).in_a_stage;
  if (layer.role == Role::Matrix && layer.is_dense())
    units.packed_chain = longest_packed_chain(x, arithmetic.second_operand.value_or(formats.weights), builder_.timing);
  if (layer.products_per_tap > 0) {
    units.multiplier = measured([&](Kernel& k) {
      k.output("y", (k.input("x", x) * k.input("w", arithmetic.second_operand.value_or(formats.weights))).cast(sum));
    });
  }
  units.adder = measured([&](Kernel& k) {
    const Stream a = k.input("a", sum);
    const Stream b = k.input("b", sum);
    k.output("y", (layer.finds_max ? max(a, b) : a + b).cast(sum));
  });
  if (formats.fuses) {
    // One unit does both. Its cycles go with the sum, and its resources with the product.
    const KernelEstimate fused =
        measured([&](Kernel& k) { k.output("y", fma(k.input("x", x), k.input("w", x), k.input("a", x))); });
    units.multiplier = {1, fused.resources};
    units.adder = {fused.cycles, {}};
  }
  units.finish = measured([&](Kernel& k) {
    const kernels::TilePosition place = kernels::word_by_word(k, {layer.rows, layer.columns});
    k.output("y", kind.finish_sum(k, typed, k.input("x", sum), place, kernel.epilogue()));
  });
  for (std::size_t i = 0; i < arithmetic.constant_weights.size() && !x.is_float(); ++i) {
    const Bits weight = std::llrint(std::ldexp(arithmetic.constant_weights[i], formats.weights.fraction_bits()));
    const auto digits = static_cast<double>(signed_digits(weight).size());
    const double is_wide = multiplies_in_luts(x.width() + (x.is_signed() ? 0 : 1), weight) ? 0 : 1;
    units.unrolled = {units.unrolled.digits + digits, units.unrolled.wide_weights + is_wide,
                      units.unrolled.wide_digits + is_wide * digits};
  }
  return units;
}

double Estimator::summing_cycles(const Units& units, int terms, int chain) const {
  // Each unit's cycles count its output FIFO, which a whole kernel has only once.
  const int adders = ceil_log2(groups_of(terms, chain)) + 1;
  if (builder_.is_float()) return adders * units.adder.cycles;
  const Timing& timing = builder_.timing;
  const bool is_cut = timing.adder(units.sum_bits) > timing.budget();
  return (chain > 1 ? chain : 0.5) + (is_cut ? adders + 1 : 1.0 * adders / units.adders_a_cycle);
}

void Estimator::model_taps(int head) {
  const Layer& layer = network_[head];
  const FusionPlan& plan = plan_.fusions[head];
  const Folding& f = plan.folding;
  const Units& units = units_[head];
  const Formats& formats = builder_.formats;
  const Tiling& in = plan.reads[0].tiling;
  const bool is_recurrent = layer.role == Role::Recurrent;
  const bool is_matrix = layer.role == Role::Matrix;
  kernels::MacParams shape = mac_shape(layer, f);
  if (is_matrix) shape.taps = in.columns;
  if (is_recurrent) shape.folding.order = kernels::LoopOrder::TapsOuter;
  const kernels::MacLoops loops = mac_loops(shape);
  const int row_ticks = static_cast<int>((is_recurrent ? builder_.ticks(head, {f}) : loops.ticks()) / loops.row_groups);
  const bool is_reloadable = formats[head].is_reloadable;
  const bool is_unrolled = layer.is_dense() && row_ticks == 1 && !builder_.is_float() && !is_reloadable;

  Resources& cost = known_[head].resources;
  const double rows = 1.0 * plan.copies * f.row_lanes;
  const double lanes = rows * f.filter_lanes * (std::max(layer.products_per_tap, 1));
  const double x_bits = formats[layer.inputs.front()].values.type.width();
  const bool cascades = units.multiplier.resources.dsp == 1 && units.multiplier.cycles > 1 && !builder_.is_float() &&
                        layer.role != Role::Channelwise;
  const bool is_packed = units.packed_chain > 0 && f.filter_lanes > 1 && !is_unrolled;
  const int longest_chain = is_packed ? std::min(f.tap_lanes, units.packed_chain) : f.tap_lanes;
  const int chain = cascades ? std::clamp(f.cascade, 1, longest_chain) : 1;
  const int chains = groups_of(f.tap_lanes, chain);
  double depth = std::max(units.multiplier.cycles - 1, 0) + summing_cycles(units, f.tap_lanes, chain);
  if (is_unrolled) {
    const double wide = f.cascade == kShiftAdd ? 0 : 1;
    const double digits = units.unrolled.digits - wide * units.unrolled.wide_digits;
    const double adder_bits = (kUnsharedAdders * digits + wide * units.unrolled.wide_weights / chain) * (x_bits + 4);
    cost.add({wide * units.unrolled.wide_weights * std::max(units.multiplier.resources.dsp, 1.0), adder_bits,
              adder_bits / units.adder.cycles},
             rows);
    const double in_luts = summing_cycles(units, 1 + static_cast<int>(2 * digits / layer.columns), 1);
    depth = wide * units.unrolled.wide_weights > 0 ? std::max(depth, in_luts) : in_luts;
  } else {
    // Two filters that share their DSPs take a subtraction to join their weights, and one more term to part their sums.
    const int pairs = is_packed ? f.filter_lanes / 2 : 0;
    cost.add(units.multiplier.resources, (lanes - rows * pairs) * f.tap_lanes);
    cost.add({.lut = rows * pairs * (f.tap_lanes * formats[head].weights.width() + chains)});
    if (is_packed) depth += 1.0 / units.adders_a_cycle;
    cost.add(units.adder.resources, lanes * chains);
    cost.add({.ff = lanes * units.sum_bits * chains});
    if (layer.role == Role::Trees) {
      const TreeCost trees = builder_.tree_cost(head, f);
      cost.add(trees.resources, rows);
      depth += trees.cycles;
    }
    if (layer.weight_use != WeightUse::None) {
      const double bits = lanes / rows * f.tap_lanes * formats[head].weights.width();
      cost.add((is_reloadable ? weight_ram : weight_memory)(builder_.family.memory, row_ticks, bits), plan.copies);
    }
  }
  cost.add(units.finish.resources, is_recurrent ? 2 * lanes : lanes);
  const bool has_working_memory = plan.row_cycles && plan.paths[0] && !plan.paths[0]->empty();
  const double word_bits = plan.copies * (has_working_memory ? plan.paths[0]->back().to : in).lanes() * x_bits;
  cost.add({.lut = lanes * units.sum_bits * (loops.tap_groups > 1 ? 2 : 0.5) + word_bits,
            .ff = lanes * units.sum_bits + word_bits * chain});

  const int groups = plan.out.column_groups();
  const int read_a_row = in.column_groups();
  const auto read_tick = [&](int word) {
    const int own = word % read_a_row;
    const int row = word / read_a_row;
    return 1.0 * row * row_ticks + (is_recurrent ? own
                                    : is_matrix  ? 1.0 * own * loops.slots
                                                 : 1.0 * own * row_ticks / read_a_row);
  };
  const auto emit_tick = [&](int word) {
    const int group = word % groups;
    return 1LL * (word / groups) * row_ticks +
           (group / loops.slots * loops.tap_groups + loops.tap_groups - 1) * loops.slots + group % loops.slots;
  };
  depth += units.finish.cycles - 0.5 + (loops.tap_groups > 1 ? 0.5 : 0);
  if (plan.row_cycles && plan.out.column_lanes > 1) {
    // Irregular row units choose between windows, and hold their rows until whole slices are done.
    const double held_bits = 1.0 * plan.copies * plan.out.lanes() * formats[head].values.type.width();
    cost.add({.lut = (lanes * f.tap_lanes * x_bits + held_bits) / 2, .ff = held_bits});
    const auto pass_end = [&](int word) { return std::min((word + 1) * row_ticks, *plan.row_cycles) - 1; };
    known_[head].timing = {{Times::of(in.words(), read_tick)}, Times::of(plan.out.words(), pass_end), depth + 1};
    return;
  }
  known_[head].timing = {std::vector(layer.inputs.size(), Times::of(in.words(), read_tick)),
                         Times::of(plan.out.words(), emit_tick), is_recurrent ? plan.loop_cycles : depth};
}

void Estimator::add_paths(const FusionPlan& plan, const std::vector<Edge>& edges, Resources& resources) const {
  for (std::size_t i = 0; i < edges.size(); ++i) {
    if (!plan.paths[i]) continue;
    for (const Adapter& adapter : *plan.paths[i]) {
      resources.add(adapter.cost, builder_.formats[edges[i].layer].values.type.width());
      resources.lut += kLutsPerKernel;
    }
  }
}

void Estimator::model(int head) {
  const Layer& layer = network_[head];
  const Fusion& fusion = builder_.fusions.of[head];
  const FusionPlan& plan = plan_.fusions[head];
  const LayerFormats& formats = builder_.formats[fusion.last()];
  const double word_bits = 1.0 * plan.copies * plan.out.lanes() * formats.values.type.width();
  Known& known = known_[head];
  known.resources = {.lut = kLutsPerKernel + word_bits * builder_.family.prices.fifo_bit};
  add_paths(plan, fusion.edges, known.resources);
  if (layer.has_taps()) return model_taps(head);
  if (plan.join) {
    known.resources.add(plan.join->cost, formats.values.type.width());
    known.timing = plan.join->timing;
    return;
  }
  const Times every_tick = Times::of(plan.out.words(), [](int word) { return word; });
  known.timing = {std::vector<Times>(fusion.edges.size(), every_tick), every_tick, 1.0 * units_[head].finish.cycles};
  known.resources.add(units_[head].finish.resources, plan.out.lanes() * plan.copies);
  if (!layer.is_input()) return;
  const bool is_converted = formats.port != formats.values.type;
  known.timing.depth = is_converted ? 3 : 1;
  known.resources.add({.lut = 2.0 * formats.port.width(), .ff = 1.0 * formats.port.width()},
                      is_converted ? plan.out.lanes() : 0);
}

Times Estimator::arrival_through(const Edge& edge, const Path* path) const {
  Times arrival = known_[edge.source].arrival;
  for (std::size_t i = 0; path != nullptr && i < path->size(); ++i) arrival = (*path)[i].timing.follow({&arrival});
  return arrival;
}

Estimate Estimator::evaluate(const std::vector<Choice>& choices, int interval) {
  const Fusions& fusions = builder_.fusions;
  const bool is_new = std::exchange(plan_.interval, interval) != interval;
  Estimate estimate;
  const auto note_ticks = [&](int head, double ticks) {
    if (ticks > estimate.interval) std::tie(estimate.interval, estimate.slowest_layer) = std::pair{ticks, head};
  };
  for (const int head : fusions.heads) {
    const Fusion& fusion = fusions.of[head];
    const FusionPlan& plan = plan_.fusions[head];
    Known& known = known_[head];
    const Choice& choice = choices[fusion.leader.value_or(head)];
    const bool changes = is_new || known.choice != choice || std::ranges::any_of(fusion.edges, [&](const Edge& edge) {
                           return known_[edge.source].is_reshaped;
                         });
    const Tiling before = plan.out;
    if (changes) {
      known.choice = choice;
      builder_.place(head, choices, plan_);
      model(head);
    }
    known.is_reshaped = plan.out != before;
    known.is_retimed =
        changes || std::ranges::any_of(fusion.edges, [&](const Edge& edge) { return known_[edge.source].is_retimed; });
    if (known.is_retimed) {
      std::vector<Times> routed(fusion.edges.size());
      std::vector<const Times*> arrivals;
      for (std::size_t i = 0; i < routed.size(); ++i) {
        if (plan.paths[i]) routed[i] = arrival_through(fusion.edges[i], plan.paths[i].get());
        arrivals.push_back(plan.paths[i] ? &routed[i] : &known_[fusion.edges[i].source].arrival);
      }
      known.arrival = known.timing.follow(arrivals);
    }
    note_ticks(head, plan.ticks);
    estimate.resources.add(known.resources);
  }
  builder_.place_outputs(plan_);
  add_paths(plan_.outputs, fusions.outputs, estimate.resources);
  note_ticks(fusions.outputs.back().source, plan_.outputs.ticks);
  for (std::size_t i = 0; i < fusions.outputs.size(); ++i) {
    estimate.latency =
        std::max<double>(estimate.latency, arrival_through(fusions.outputs[i], plan_.outputs.paths[i].get()).at.back());
  }
  return estimate;
}

}  // namespace headrace::network
