// A three-point moving average: past and future offsets, and what happens at the ends of an event.
#pragma once

#include <headrace/headrace.hpp>

namespace headrace::examples {

constexpr int kAveragedPoints = 64;

inline void moving_average(Kernel& k) {
  const Type real = Type::float32();
  const Stream i = k.ticks(kAveragedPoints);
  const Stream x = k.input("x", real);
  // A neighbour outside the event counts as 0, so the two ends are averages of two points.
  const Stream total = x.offset(-1, 0) + x + x.offset(1, 0);
  const Stream at_end = i == 0 || i == kAveragedPoints - 1;
  k.output("y", total / select(at_end, k.constant(2, real), 3));
}

inline void add_moving_average(Manager& manager) {
  const KernelHandle kernel = manager.add("moving_average", moving_average);
  manager.input("points", kernel["x"]);
  manager.output("averages", kernel["y"]);
}

}  // namespace headrace::examples
