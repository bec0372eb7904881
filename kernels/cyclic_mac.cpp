#include "kernels/mac_layout.hpp"

namespace headrace::kernels {

void cyclic_mac(Kernel& k, const MacParams& p) {
  check_mac(p);
  const MacLoops loops = mac_loops(p);
  const Folding& fold = p.folding;
  const Type sum_type = mac_sum_type(p);

  const auto [row, pass, tap, slot] = k.counters(loops.row_groups, loops.passes, loops.tap_groups, loops.slots);
  const Stream group = loops.passes == 1 ? slot : loops.slots == 1 ? pass : pass * loops.slots + slot;

  const Stream fresh = k.input("x", p.x_type.lanes(p.x_tiling().lanes()), pass == 0 && slot == 0);
  const Stream x = loops.passes == 1 ? fresh : k.cyclic_ram(fresh, loops.tap_groups * loops.slots, pass == 0);
  const Stream weights = k.cyclic_rom(weights_by_tick(p), p.weight_type.lanes(fold.tap_lanes * fold.filter_lanes));
  const Stream bias = k.rom(bias_by_group(p), mac_bias_type(p).lanes(fold.filter_lanes)).read(group);

  const Stream products =
      matmul(x.named("row"), weights.named("weights"), fold.tap_lanes, fold.cascade).named("products");
  const Stream preload = bias.named("bias").repeat(fold.row_lanes).cast(sum_type);
  const Stream sum = loops.tap_groups == 1
                         ? (preload + products).cast(sum_type)
                         : k.accumulate(products, tap == 0, preload, {.type = sum_type, .interleave = loops.slots});

  const Stream finished = tap == loops.tap_groups - 1 && group < p.y_tiling().column_groups();
  k.output("y", activate(k, drop_prerounded_bits(p, sum.named("sum")), p.activation, p.result), finished);
}

}  // namespace headrace::kernels
