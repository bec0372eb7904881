// The plain FIR loops copy each event behind a run of zeros, so that they need no boundary test and vectorise.
#include "bench/fir_loops.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "examples/fir.hpp"

namespace headrace::bench {

using examples::kFirSamples;
using examples::kFirTaps;

void fir_float_loop(std::span<const double> taps, std::span<const float> input, std::span<float> output) {
  std::array<float, kFirTaps> h{};
  std::copy(taps.begin(), taps.end(), h.begin());
  std::array<float, kFirTaps + kFirSamples> x{};
  for (std::size_t start = 0; start < input.size(); start += kFirSamples) {
    std::copy_n(&input[start], kFirSamples, &x[kFirTaps]);
    for (int n = 0; n < kFirSamples; ++n) {
      float total = h[0] * x[kFirTaps + n];
#pragma GCC unroll 32
      for (int age = 1; age < kFirTaps; ++age) total += h[age] * x[kFirTaps + n - age];
      output[start + n] = total;
    }
  }
}

void fir_fixed_loop(std::span<const double> taps, std::span<const float> input, std::span<float> output) {
  std::array<std::int32_t, kFirTaps> h{};
  for (int age = 0; age < kFirTaps; ++age) h[age] = static_cast<std::int32_t>(std::rint(taps[age] * 8192));
  std::array<std::int32_t, kFirTaps + kFirSamples> x{};
  for (std::size_t start = 0; start < input.size(); start += kFirSamples) {
    for (int n = 0; n < kFirSamples; ++n) {
      x[kFirTaps + n] = static_cast<std::int32_t>(std::rint(std::clamp(input[start + n] * 2048, -2048.0F, 2047.0F)));
    }
    for (int n = 0; n < kFirSamples; ++n) {
      std::int32_t total = 0;
#pragma GCC unroll 32
      for (int age = 0; age < kFirTaps; ++age) total += h[age] * x[kFirTaps + n - age];
      // From 24 fraction bits to 14, rounding half up.
      output[start + n] = static_cast<float>(std::clamp((total + 512) >> 10, -32768, 32767)) / 16384;
    }
  }
}

}  // namespace headrace::bench
