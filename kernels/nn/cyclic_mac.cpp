// The multiply-accumulate kernel of dense layers and convolutions, whose weights cycle past from a ROM.
#include <algorithm>

#include "kernels/common.hpp"
#include "kernels/nn/mac_layout.hpp"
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

Stream weighted(Kernel& k, const MacParams& p, const Stream& x, const Stream& tap) {
  const Folding& fold = p.folding;
  if (fold.cascade == kXnorPopcount) return xnor_popcount(k, p, x, tap);
  const Stream weights =
      cyclic_weights(k, p.host_name, weights_by_tick(p), p.weight_type.lanes(fold.tap_lanes * fold.filter_lanes));
  return matmul(x, weights, fold.tap_lanes, fold.cascade);
}

}  // namespace

Stream activated_sum(Kernel& k, const MacParams& p, const Stream& products, const Stream& tap, const Stream& group) {
  const MacLoops loops = mac_loops(p);
  const Type sum_type = mac_sum_type(p);
  const Type bias_type = mac_bias_type(p).lanes(p.folding.filter_lanes);
  const Stream bias = learned_memory(k, p.host_name, "bias", bias_by_group(p), bias_type).read(group).named("bias");
  const Stream preload = bias.repeat(p.folding.row_lanes).cast(sum_type);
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
  const Stream products = weighted(k, p, x.named("row"), tap);
  const Stream y = epilogue(k, activated_sum(k, p, products, tap, group), {p.y_tiling(), row, group});
  k.output("y", y, tap == loops.tap_groups - 1 && group < p.y_tiling().column_groups());
}

void cyclic_mac(Kernel& k, const MacParams& p) {
  mac_with_epilogue(k, p, [](Kernel&, const Stream& y, const TilePosition&) { return y; });
}

}  // namespace headrace::kernels
