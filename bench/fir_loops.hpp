// The FIR examples as plain C++ loops, for bench/fir.cpp to time the emulator against.
#pragma once

#include <span>

namespace headrace::bench {

// Both run over whole events. Like a Session, they read and write floats.

void fir_float_loop(std::span<const double> taps, std::span<const float> input, std::span<float> output);
void fir_fixed_loop(std::span<const double> taps, std::span<const float> input, std::span<float> output);

}  // namespace headrace::bench
