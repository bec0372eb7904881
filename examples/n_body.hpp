// The acceleration of each of N bodies under the gravity of all, one pair a tick, where the host chooses N.
#pragma once

#include <headrace/headrace.hpp>

namespace headrace::examples {

constexpr int kMostBodies = 4095;
/// A float adder takes several cycles, so this many sums take turns, as in float_sum.hpp.
constexpr int kPartialPulls = 16;
/// It is added to each squared distance, so that a body's pull on itself is zero and not 0 / 0.
constexpr double kSofteningSquared = 0.0625;

/// An event takes x, y, z and the mass of each body, and gives three components for each.
inline void n_body(Kernel& k) {
  const Stream count = k.scalar("body_count", Type::uinteger(12), kPartialPulls);
  // Row 0 loads the bodies, and row i + 1 sums the pulls on body i. A row is long enough for every partial sum.
  const Stream row_ticks = max(count, kPartialPulls);
  const std::vector<Stream> index = k.nested_ticks({count + 1, row_ticks});
  const Stream& row = index[0];
  const Stream& j = index[1];

  const Stream loads = row == 0 && j < count;
  const Memory bodies = k.ram(Type::float32().lanes(4), kMostBodies, 0);
  bodies.write(j, k.input("x", Type::float32().lanes(4), loads), loads);

  // Words past the last body keep their initial zeros, and so have no mass.
  const Stream other = bodies.read(j);
  const Stream apart = other.slice(0, 3) - bodies.read(row - 1).slice(0, 3);
  const Stream square = dot(apart, apart) + kSofteningSquared;
  const Stream pull = apart * (other.lane(3) / (square * sqrt(square)));

  Stream total = k.accumulate(pull, j < kPartialPulls, 0, {.interleave = kPartialPulls});
  for (int distance = 1; distance < kPartialPulls; distance *= 2) total = total.offset(-distance, 0) + total;
  k.output("y", total, row != 0 && j == row_ticks - 1);
}

inline void add_n_body(Manager& manager) {
  const KernelHandle kernel = manager.add("n_body", n_body);
  manager.input("bodies", kernel["x"]);
  manager.output("accelerations", kernel["y"]);
}

}  // namespace headrace::examples
