// Scales columns by moving binary points, with a multiplexer over the groups of columns.
#include "kernels/nn/scale_columns.hpp"

#include <algorithm>

#include "kernels/common.hpp"

namespace headrace::kernels {

void scale_columns(Kernel& k, const ScaleColumnsParams& p) {
  const Tiling& tiling = p.tiling;
  const auto [row, group] = k.counters(tiling.row_groups(), tiling.column_groups());
  const Stream x = k.input("x", p.type.lanes(tiling.lanes()));

  std::vector<Operand> by_group;
  for (int first = 0; first < tiling.columns; first += tiling.column_lanes) {
    std::vector<Stream> lanes;
    for (int lane = 0; lane < tiling.lanes(); ++lane) {
      const int column = std::min(first + lane % tiling.column_lanes, tiling.columns - 1);
      lanes.push_back(x.lane(lane).scaled(p.exponents[column]));
    }
    by_group.emplace_back(concat(lanes));
  }
  k.output("y", to_format(mux(group, by_group), p.result));
}

}  // namespace headrace::kernels
