// The sum of an event's floats at one term a cycle: a feedback loop that meets the clock.
#pragma once

#include <headrace/headrace.hpp>

namespace headrace::examples {

constexpr int kSummedTerms = 256;
/// A float adder takes several cycles, so a sum cannot be fed back on the next tick. This many sums take turns.
constexpr int kPartialSums = 16;

inline void float_sum(Kernel& k) {
  const Stream i = k.ticks(kSummedTerms);
  const Stream x = k.input("x", Type::float32());
  const Stream partial = k.declare(Type::float32());
  partial.connect(partial.offset(-kPartialSums, 0) + x);

  // The last 16 ticks hold the partial sums. Adding at distances 1, 2, 4 and 8 gathers them with four adders.
  Stream total = partial;
  for (int distance = 1; distance < kPartialSums; distance *= 2) total = total.offset(-distance, 0) + total;
  k.output("total", total, i == kSummedTerms - 1);
}

inline void add_float_sum(Manager& manager) {
  const KernelHandle kernel = manager.add("float_sum", float_sum);
  manager.input("terms", kernel["x"]);
  manager.output("total", kernel["total"]);
}

}  // namespace headrace::examples
