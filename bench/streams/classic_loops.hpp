// Plain C++ loops with the arithmetic of the kernels in stream_kernels.hpp, written as someone after speed would.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace headrace::bench {

constexpr int kTaps = 16;
constexpr int kWidth = 1920;
constexpr int kHeight = 1080;
constexpr int kBodies = 1024;
constexpr int kPartialSums = 16;
constexpr float kSoftening = 0.01F;
constexpr int kColumns = 4096;
constexpr int kBins = 4096;
constexpr int kSections = 4;
constexpr float kThreshold = 0.5F;
/// Feed-forward taps, and then feedback.
constexpr std::array<float, 5> kBiquad{0.2F, 0.4F, 0.2F, 0.6F, -0.3F};

using Floats = std::span<const float>;

// Each returns how many values it wrote.
std::size_t fir_loop(Floats taps, Floats x, float* y);
std::size_t sobel_loop(Floats pixels, int width, float* edges);
std::size_t sobel_bytes_loop(std::span<const std::uint8_t> pixels, int width, std::uint8_t* edges);
/// Bodies are (x, y, z, mass), and results are (x, y, z).
std::size_t n_body_loop(Floats bodies, float* accelerations);
std::size_t sparse_loop(Floats values, Floats columns, Floats row_ends, Floats vector, float* y);
std::size_t copy_loop(Floats x, float* y);
std::size_t biquads_loop(Floats x, float* y);
std::size_t histogram_loop(std::span<const std::uint16_t> x, std::uint32_t* counts);
std::size_t threshold_loop(Floats x, float* y);
std::size_t dot_loop(std::span<const std::int16_t> a, std::span<const std::int16_t> b, std::int64_t* total);

}  // namespace headrace::bench
