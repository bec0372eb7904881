// Counts the row units that a convolution needs, and deals out the slices that whole passes leave over.
#include "kernels/nn/row_allocation.hpp"

#include "kernels/common.hpp"

namespace headrace::kernels {

RowAllocation allocate_rows(int slices, int filters, int cycles) {
  const int units = groups_of(slices * filters, cycles);
  if (const int passes = groups_of(slices, units); passes * filters <= cycles) return {units, passes, passes * filters};

  const int ticks = cycles % filters;
  RowAllocation made{units, cycles / filters, cycles, {}};
  made.remainder.assign(units, std::vector<RowAllocation::Row>(ticks));
  const int left = slices - made.passes * units;

  // Each slice gets the units that it can keep busy. They interleave, so that its filters finish in order, and those
  // with the same place in their slices share weights.
  const int busy = filters / ticks;
  int unit = 0;
  for (; unit < busy * left; ++unit) {
    for (int tick = 0; tick < ticks; ++tick) made.remainder[unit][tick] = {unit % left, tick * busy + unit / left};
  }

  // A slice's last rows get a unit to themselves while enough units remain; after that a unit serves several slices.
  const int last_rows = filters % ticks;
  int tick = 0;
  for (int slice = 0; slice < left && last_rows > 0; ++slice) {
    for (int filter = busy * ticks; filter < filters; ++filter) {
      made.remainder[unit][tick] = {slice, filter};
      tick = (tick + 1) % ticks;
      unit += tick == 0 ? 1 : 0;
    }
    if (tick > 0 && (units - unit - 1) * ticks >= (left - slice - 1) * last_rows) {
      ++unit;
      tick = 0;
    }
  }
  return made;
}

}  // namespace headrace::kernels
