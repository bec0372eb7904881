// The blocked_product kernel, which stores two matrices and multiplies them a pair of blocks at a time.
#include <algorithm>

#include "kernels/blocks/convolver.hpp"
#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

/// Takes a matrix's blocks in the first ticks, and gives the one that `wanted` names for each tick.
Stream stored_blocks(Kernel& k, std::string_view port, Type type, const Tiling& tiling, const Stream& tick,
                     const std::vector<int>& wanted) {
  const Stream loading = tick < tiling.words();
  const Stream block = without_padding(k, k.input(port, type.lanes(tiling.lanes()), loading), tiling, tick);
  return elementwise_ram(k, tiling.words(), tick, block, loading, per_tick(k, wanted));
}

}  // namespace

void blocked_product(Kernel& k, const BlockedProductParams& p) {
  const Tiling a_tiling{p.a_rows, p.columns, p.block.rows, p.block.columns};
  const Tiling b_tiling{p.b_rows, p.columns, p.block.rows, p.block.columns};
  check_tiling("blocked_product", a_tiling);
  check_tiling("blocked_product", b_tiling);

  // A step is one pair of blocks, a row a tick. The first steps only load.
  const int depth = a_tiling.column_groups();
  const int loading_steps = groups_of(std::max(a_tiling.words(), b_tiling.words()), p.block.rows * depth) * depth;
  const int steps = loading_steps + a_tiling.row_groups() * b_tiling.row_groups() * depth;
  std::vector<int> a_block(static_cast<std::size_t>(steps) * p.block.rows);
  std::vector<int> b_block(a_block.size());
  for (int tick = loading_steps * p.block.rows; tick < std::ssize(a_block); ++tick) {
    const int step = tick / p.block.rows - loading_steps;
    a_block[tick] = step / depth / b_tiling.row_groups() * depth + step % depth;
    b_block[tick] = step % (b_tiling.row_groups() * depth);
  }

  const auto [result, inner, row] = k.counters(steps / depth, depth, p.block.rows);
  const Stream tick = k.counter(steps * p.block.rows);
  const Stream a = stored_blocks(k, "a", p.type, a_tiling, tick, a_block);
  const Stream b = stored_blocks(k, "b", p.type, b_tiling, tick, b_block);
  const Stream partial = convolve(a.pick(row, p.block.columns), b, p.block);
  const Stream sum = k.accumulate(partial, inner == 0, 0, {.interleave = p.block.rows});
  k.output("y", sum, inner == depth - 1 && result >= loading_steps / depth);
}

}  // namespace headrace::kernels
