// The convolver kernel, which multiplies one block by another transposed, unrolled or on MAC units.
#include "kernels/blocks/convolver.hpp"

#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

void unrolled_convolver(Kernel& k, const ConvolverParams& p, int rows_at_once) {
  const Stream row = k.ticks(p.block.rows / rows_at_once);
  const Stream a = k.input("a", p.type.lanes(rows_at_once * p.block.columns));
  const Stream b = k.input("b", p.type.lanes(p.block.values()), row == 0);
  k.output("y", convolve(a, b, p.block));
}

/// The sums of one row of `a` take turns in its adder, which gives a float adder time to finish each.
void mac_convolver(Kernel& k, const ConvolverParams& p, int macs) {
  const auto [row, column, turn] = k.counters(p.block.rows / macs, p.block.columns, p.block.rows);
  const Stream a = k.input("a", p.type.lanes(macs), turn == 0);
  const Stream b = k.cyclic_ram(k.input("b", p.type, row == 0), p.block.values(), row == 0);
  const Stream sum = k.accumulate(a * b, column == 0, 0, {.interleave = p.block.rows});
  k.output("y", sum, column == p.block.columns - 1);
}

}  // namespace

void check_block(std::string_view kernel, BlockShape block) { check_tiling(kernel, {1, 1, block.rows, block.columns}); }

Stream convolve(const Stream& rows, const Stream& b, BlockShape block) {
  std::vector<int> transposed(block.values());
  for (int i = 0; i < block.values(); ++i) transposed[i] = i % block.rows * block.columns + i / block.rows;
  return matmul(rows, b.shuffle(transposed), block.columns);
}

void convolver(Kernel& k, const ConvolverParams& p) {
  check_block("convolver", p.block);
  switch (p.style) {
    case Convolver::FullyUnrolled: return unrolled_convolver(k, p, p.block.rows);
    case Convolver::PartlyUnrolled: return unrolled_convolver(k, p, 1);
    case Convolver::SingleMac: return mac_convolver(k, p, 1);
    case Convolver::ColumnMacs: return mac_convolver(k, p, p.block.rows);
  }
}

}  // namespace headrace::kernels
