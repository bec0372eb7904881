// Two kernels that remove a pulse's mean from its samples: a fork, a join, and a FIFO that the manager sizes.
#pragma once

#include <headrace/headrace.hpp>

namespace headrace::examples {

constexpr int kPulseSamplesLog2 = 5;
constexpr int kPulseSamples = 1 << kPulseSamplesLog2;

inline void find_mean(Kernel& k) {
  const Stream i = k.ticks(kPulseSamples);
  const Stream total = k.accumulate(k.input("x", Type::integer(12)));
  // Moving the binary point divides exactly: the mean is a fixed<17,12>.
  k.output("mean", total.scaled(-kPulseSamplesLog2), i == kPulseSamples - 1);
}

inline void subtract(Kernel& k) {
  const Stream i = k.ticks(kPulseSamples);
  const Stream mean = k.input("mean", Type::fixed(12 + kPulseSamplesLog2, 12), i == 0);
  k.output("y", k.input("x", Type::integer(12)) - mean);
}

inline void add_subtract_mean(Manager& manager) {
  const KernelHandle first = manager.add("find_mean", find_mean);
  const KernelHandle second = manager.add("subtract", subtract);
  // Both read the pulse. The second cannot start until the first has seen all of it, so its FIFO holds an event.
  manager.input("pulse", first["x"]);
  manager.input("pulse", second["x"]);
  manager.connect(first["mean"], second["mean"]);
  manager.output("centred", second["y"]);
}

}  // namespace headrace::examples
