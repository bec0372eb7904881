#include "kernels/common.hpp"
#include "kernels/mac_layout.hpp"

namespace headrace::kernels {

Stream activated_sum(Kernel& k, const MacParams& p, const Stream& products, const Stream& tap, const Stream& group) {
  const MacLoops loops = mac_loops(p);
  const Type sum_type = mac_sum_type(p);
  const Type bias_type = mac_bias_type(p).lanes(p.folding.filter_lanes);
  const Stream bias = k.rom(bias_by_group(p), bias_type).read(group).named("bias");
  const Stream preload = bias.repeat(p.folding.row_lanes).cast(sum_type);
  const Stream sum = loops.tap_groups == 1
                         ? (preload + products).cast(sum_type)
                         : k.accumulate(products, tap == 0, preload, {.type = sum_type, .interleave = loops.slots});
  return activate(k, drop_prerounded_bits(p, sum.named("sum")), p.activation, p.result);
}

void finished_mac(Kernel& k, const MacParams& p, const Finish& finish) {
  check_mac(p);
  const MacLoops loops = mac_loops(p);
  const Folding& fold = p.folding;
  const auto [row, pass, tap, slot] = k.counters(loops.row_groups, loops.passes, loops.tap_groups, loops.slots);
  const Stream group = loops.passes == 1 ? slot : loops.slots == 1 ? pass : pass * loops.slots + slot;

  const Stream fresh = k.input("x", p.x_type.lanes(p.x_tiling().lanes()), pass == 0 && slot == 0);
  const Stream x = loops.passes == 1 ? fresh : k.cyclic_ram(fresh, loops.tap_groups * loops.slots, pass == 0);
  const Stream weights = k.cyclic_rom(weights_by_tick(p), p.weight_type.lanes(fold.tap_lanes * fold.filter_lanes));
  const Stream products = matmul(x.named("row"), weights, fold.tap_lanes, fold.cascade).named("products");
  const Stream y = finish(k, activated_sum(k, p, products, tap, group), {p.y_tiling(), row, group});
  k.output("y", y, tap == loops.tap_groups - 1 && group < p.y_tiling().column_groups());
}

void cyclic_mac(Kernel& k, const MacParams& p) {
  finished_mac(k, p, [](Kernel&, const Stream& y, const Place&) { return y; });
}

}  // namespace headrace::kernels
