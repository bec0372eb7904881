// A 32-tap FIR filter whose taps the host can change between runs, in float32 and in fixed point.
#pragma once

#include <headrace/headrace.hpp>
#include <vector>

namespace headrace::examples {

constexpr int kFirTaps = 32;
constexpr int kFirSamples = 1024;

/// The taps until the host sets others.
inline std::vector<double> boxcar() { return std::vector<double>(kFirTaps, 1.0 / kFirTaps); }

inline void fir_float(Kernel& k) {
  k.ticks(kFirSamples);
  const Stream x = k.input("x", Type::float32());
  // The whole memory is one word, so that every tap can be read on every tick.
  const Stream taps = k.host_memory("taps", boxcar(), Type::float32().lanes(kFirTaps)).read(0);
  // The loop runs while the graph is built, and leaves 32 multipliers and 31 adders in this order.
  Stream y = taps.lane(0) * x;
  for (int age = 1; age < kFirTaps; ++age) y = y + taps.lane(age) * x.offset(-age, 0);
  k.output("y", y);
}

inline void fir_fixed(Kernel& k) {
  k.ticks(kFirSamples);
  const Stream x = k.input("x", Type::fixed(12, 1));
  const Stream taps = k.host_memory("fixed_taps", boxcar(), Type::fixed(14, 1).lanes(kFirTaps)).read(0);
  std::vector<Stream> window;
  for (int age = 0; age < kFirTaps; ++age) window.push_back(x.offset(-age, 0));
  // dot() is exact, in 12 + 14 + 5 bits. Only the cast rounds.
  k.output("y", dot(taps, concat(window)).cast(Type::fixed(16, 2), Rounding::HalfUp, Overflow::Saturate));
}

inline void add_fir_float(Manager& manager) {
  const KernelHandle kernel = manager.add("fir_float", fir_float);
  manager.input("signal", kernel["x"]);
  manager.output("filtered", kernel["y"]);
}

inline void add_fir_fixed(Manager& manager) {
  const KernelHandle kernel = manager.add("fir_fixed", fir_fixed);
  manager.input("fixed_signal", kernel["x"]);
  manager.output("fixed_filtered", kernel["y"]);
}

}  // namespace headrace::examples
