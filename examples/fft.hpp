// A radix-2 FFT of 64 points, one point a tick: complex streams, and offsets in place of a butterfly's wiring.
#pragma once

#include <cmath>
#include <headrace/complex.hpp>
#include <headrace/headrace.hpp>
#include <numbers>

namespace headrace::examples {

constexpr int kFftStages = 6;
constexpr int kFftPoints = 1 << kFftStages;

/// Pairs each point with the one `span` away. The earlier becomes their mean, and the later half their difference,
/// turned by a root of unity. Halving keeps every stage in the type of the first.
inline Complex butterflies(Kernel& k, const Complex& x, int span) {
  std::vector<double> roots;
  for (int i = 0; i < 2 * span; ++i) {
    const double angle = -std::numbers::pi * std::max(i - span, 0) / span;
    roots.insert(roots.end(), {std::cos(angle), std::sin(angle)});
  }
  const Complex root = Complex::from_lanes(k.cyclic_rom(roots, Type::fixed(18, 2).lanes(2)));
  const Complex paired = select(k.counter(2, span) == 0, x + x.offset(span), x.offset(-span) - x);
  return (paired * root * 0.5).cast(x.re.type(), Rounding::HalfUp);
}

/// The transform of each event, divided by its length. Both parts of a point lie between -1 and 1.
inline void fft(Kernel& k) {
  const Stream i = k.ticks(kFftPoints);
  // A turned point can have a part as large as its magnitude, which takes one more integer bit.
  Complex x = Complex::from_lanes(k.input("x", Type::fixed(16, 1).lanes(2)).cast(Type::fixed(20, 2)));
  for (int span = kFftPoints / 2; span >= 1; span /= 2) x = butterflies(k, x, span);

  // Frequency i is now at the tick whose index has the bits of i in reverse.
  Stream reversed = i.bits(0, 1);
  for (int bit = 1; bit < kFftStages; ++bit) reversed = concat_bits(reversed, i.bits(bit, 1));
  k.output("y", x.to_lanes().offset(reversed - i, 1 - kFftPoints, kFftPoints - 1, 0));
}

inline void add_fft(Manager& manager) {
  const KernelHandle kernel = manager.add("fft", fft);
  manager.input("waveform", kernel["x"], {kFftPoints, 2});
  manager.output("spectrum", kernel["y"], {kFftPoints, 2});
}

}  // namespace headrace::examples
