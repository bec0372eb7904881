// Jacobi's method for Laplace's equation on a grid in off-chip memory. Each event is one sweep, from one buffer to the
// other, so the result of n sweeps is in buffer n % 2.
#pragma once

#include <headrace/headrace.hpp>

namespace headrace::examples {

/// Gives each point the mean of its four neighbours, `lanes` points a tick. The edge keeps its values.
inline void jacobi_sweep(Kernel& k, int side, int lanes) {
  const int words = side / lanes;
  const auto [row, word] = k.counters(side, words);
  const Stream here = k.input("before", Type::float32().lanes(lanes));
  const Stream wide = concat({here.offset(-1, 0).lane(lanes - 1), here, here.offset(1, 0).lane(0)});
  const Stream vertical = here.offset(-words, 0) + here.offset(words, 0);
  const Stream mean = (vertical + (wide.slice(0, lanes) + wide.slice(2, lanes))) * 0.25;
  std::vector<Stream> is_edge(lanes, row == 0 || row == side - 1);
  is_edge.front() = is_edge.front() || word == 0;
  is_edge.back() = is_edge.back() || word == words - 1;
  k.output("after", select(concat(is_edge), here, mean));
}

inline void add_jacobi(Manager& manager, int side = 4096, int lanes = 4) {
  const std::int64_t points = std::int64_t{side} * side;
  const KernelHandle sweep = manager.add("sweep", [&](Kernel& k) { jacobi_sweep(k, side, lanes); });
  const OffChipArray grid = manager.off_chip("grid", Type::float32(), 2 * points);
  manager.read(grid, sweep["before"], {.first = 0, .event_stride = points, .period = 2});
  manager.write(grid, sweep["after"], {.first = points, .event_stride = -points, .period = 2});
}

}  // namespace headrace::examples
