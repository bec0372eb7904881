// A histogram of bytes: a RAM addressed by data, and an event with two phases.
#pragma once

#include <headrace/headrace.hpp>

namespace headrace::examples {

constexpr int kBinnedBytes = 200;
constexpr int kBins = 16;

inline void histogram(Kernel& k) {
  // First a tick for each byte, then a tick for each bin.
  const Stream tick = k.ticks(kBinnedBytes + kBins);
  const Stream filling = tick < kBinnedBytes;
  const Stream byte = k.input("byte", Type::uinteger(8), filling);
  const Stream bin = select(filling, byte.bits(4, 4), (tick - kBinnedBytes).cast(Type::uinteger(4)));

  // Every event finds the RAM at its initial value, so nothing has to clear it.
  const Memory counts = k.ram(Type::uinteger(8), kBins, 0);
  const Stream count = counts.read(bin);
  counts.write(bin, (count + 1).cast(count.type()), filling);
  k.output("count", count, !filling);
}

inline void add_histogram(Manager& manager) {
  const KernelHandle kernel = manager.add("histogram", histogram);
  manager.input("bytes", kernel["byte"]);
  manager.output("counts", kernel["count"]);
}

}  // namespace headrace::examples
