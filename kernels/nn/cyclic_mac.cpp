// The multiply-accumulate kernel of dense layers and convolutions, whose weights cycle past from a ROM.
#include <algorithm>

#include "headrace/math.hpp"
#include "kernels/common.hpp"
#include "kernels/nn/mac_layout.hpp"
#include "lang/scalar_op.hpp"
#include "support/fail.hpp"

namespace headrace::kernels {
namespace {

/// A sum of products of signs is twice the signs that agree, less all of them.
Stream xnor_popcount(Kernel& k, const MacParams& p, const Stream& x, const Stream& tap) {
  const auto [row_lanes, filter_lanes, tap_lanes, order, interleave, cascade] = p.folding;
  if (!std::ranges::all_of(p.weights, [](double weight) { return weight == 1 || weight == -1; }))
    fail("XNOR and popcount need weights that are all 1 or -1");
  std::vector<double> is_positive = weights_by_tick(p);
  for (double& weight : is_positive) weight = weight > 0 ? 1 : 0;
  std::vector<double> is_a_tap(p.taps, 1);
  is_a_tap.resize(static_cast<std::size_t>(p.x_tiling().column_groups()) * tap_lanes);
  const Stream counts = k.rom(is_a_tap, Type::boolean().lanes(tap_lanes)).read(tap);

  std::vector<int> inputs;
  std::vector<int> weights;
  for (int lane = 0; lane < row_lanes * filter_lanes * tap_lanes; ++lane) {
    inputs.push_back(lane / tap_lanes / filter_lanes * tap_lanes + lane % tap_lanes);
    weights.push_back(lane % tap_lanes * filter_lanes + lane / tap_lanes % filter_lanes);
  }
  // A padding lane has a weight bit of zero, so with its sign masked it never agrees.
  const Stream is_negative = (x < 0) && counts.repeat(row_lanes);
  const Stream agrees =
      is_negative.shuffle(inputs) ^
      cyclic_weights(k, p.host_name, is_positive, Type::boolean().lanes(tap_lanes * filter_lanes)).shuffle(weights);
  return matmul(agrees, k.constant(1, Type::boolean()).repeat(tap_lanes), tap_lanes).scaled(1) - sum(counts);
}

Stream weights_of_tick(Kernel& k, const MacParams& p) {
  return cyclic_weights(k, p.host_name, weights_by_tick(p),
                        p.weight_type.lanes(p.folding.tap_lanes * p.folding.filter_lanes));
}

Stream weighted(Kernel& k, const MacParams& p, const Stream& x, const Stream& tap) {
  if (p.folding.cascade == kXnorPopcount) return xnor_popcount(k, p, x, tap);
  return matmul(x, weights_of_tick(k, p), p.folding.tap_lanes, p.folding.cascade);
}

Stream starting_sums(Kernel& k, const MacParams& p, const Stream& group) {
  const Type bias_type = mac_bias_type(p).lanes(p.folding.filter_lanes);
  const Stream bias = learned_memory(k, p.host_name, "bias", bias_by_group(p), bias_type).read(group).named("bias");
  return bias.repeat(p.folding.row_lanes).cast(mac_sum_type(p));
}

Stream activated_fused_sum(Kernel& k, const MacParams& p, const Stream& x, const Stream& tap, const Stream& group) {
  const Folding& fold = p.folding;
  const Stream all_weights = weights_of_tick(k, p);
  const auto weights = [&](int tap_lane) {
    return all_weights.slice(tap_lane * fold.filter_lanes, fold.filter_lanes).repeat(fold.row_lanes);
  };
  const auto values = [&](int tap_lane) {
    std::vector<int> lanes;
    for (int row = 0; row < fold.row_lanes; ++row)
      lanes.insert(lanes.end(), fold.filter_lanes, row * fold.tap_lanes + tap_lane);
    return x.shuffle(lanes);
  };
  if (fold.tap_lanes == 1) {
    const MacLoops loops = mac_loops(p);
    const Stream start = starting_sums(k, p, group);
    const Stream sum = loops.tap_groups == 1 ? fma(values(0), weights(0), start)
                                             : fused_total(k, values(0), weights(0), tap == 0, start, loops.slots);
    return activate(k, sum.named("sum"), p.activation, p.result);
  }
  std::vector<Stream> chains;
  for (int lane = 0; lane < fold.tap_lanes; ++lane) {
    if (lane % kFusedChain == 0) {
      chains.push_back(values(lane) * weights(lane));
    } else {
      chains.back() = fma(values(lane), weights(lane), chains.back());
    }
  }
  return activated_sum(k, p, reduce_pairwise(chains, std::plus()), tap, group);
}

}  // namespace

Stream fused_total(Kernel& k, const Stream& a, const Stream& b, const Stream& restart, const Stream& start,
                   int interleave) {
  Stream total = k.declare(start.type());
  total.connect(fma(a, b, select(restart, start, total.offset(-interleave, 0))));
  return total;
}

Stream activated_sum(Kernel& k, const MacParams& p, const Stream& products, const Stream& tap, const Stream& group) {
  const MacLoops loops = mac_loops(p);
  const Type sum_type = mac_sum_type(p);
  const Stream preload = starting_sums(k, p, group);
  // With all taps in one word, products, bias and rounding share a tree of adders, which a name would cut.
  const Stream sum = loops.tap_groups == 1 ? (preload + products).cast(sum_type)
                                           : k.accumulate(products.named("products"), tap == 0, preload,
                                                          {.type = sum_type, .interleave = loops.slots})
                                                 .named("sum");
  return activate(k, drop_prerounded_bits(p, sum), p.activation, p.result);
}

void mac_with_epilogue(Kernel& k, const MacParams& p, const Epilogue& epilogue) {
  check_mac(p);
  const MacLoops loops = mac_loops(p);
  const auto [row, pass, tap, slot] = k.counters(loops.row_groups, loops.passes, loops.tap_groups, loops.slots);
  const Stream group = loops.passes == 1 ? slot : loops.slots == 1 ? pass : pass * loops.slots + slot;

  const Stream fresh = k.input("x", p.x_type.lanes(p.x_tiling().lanes()), pass == 0 && slot == 0);
  const Stream x = loops.passes == 1 ? fresh : k.cyclic_ram(fresh, loops.tap_groups * loops.slots, pass == 0);
  const Stream sums = p.fuses ? activated_fused_sum(k, p, x.named("row"), tap, group)
                              : activated_sum(k, p, weighted(k, p, x.named("row"), tap), tap, group);
  const Stream y = epilogue(k, sums, {p.y_tiling(), row, group});
  k.output("y", y, tap == loops.tap_groups - 1 && group < p.y_tiling().column_groups());
}

void cyclic_mac(Kernel& k, const MacParams& p) {
  mac_with_epilogue(k, p, [](Kernel&, const Stream& y, const TilePosition&) { return y; });
}

}  // namespace headrace::kernels
