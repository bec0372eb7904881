// Plain C++ loops with the arithmetic of the kernels in varied_kernels.hpp, written as someone after speed would.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace headrace::bench {

constexpr int kLongRow = 1024;
constexpr int kShortRow = 64;
constexpr int kRowSums = 16;
constexpr int kSegment = 50;
constexpr int kDecimatorTaps = 32;
constexpr int kDecimation = 8;
constexpr int kPhases = 4;
constexpr int kPhaseTaps = 8;
constexpr int kWindow = 128;
constexpr int kSineBits = 10;
constexpr std::uint32_t kPhaseStep = 0x1234567;
constexpr int kGridSide = 1024;
constexpr int kCubeSide = 128;
constexpr int kBlockSide = 64;
constexpr int kPipes = 8;
constexpr int kWideLanes = 16;

using Bytes = std::span<const std::uint8_t>;
using Shorts = std::span<const std::int16_t>;
using Words = std::span<const std::uint32_t>;
using Reals = std::span<const float>;

// Each returns how many values it wrote.
std::size_t long_rows_loop(Shorts vector, Shorts matrix, std::int64_t* y);
std::size_t short_rows_loop(std::span<const std::int8_t> vector, std::span<const std::int8_t> matrix, std::int32_t* y);
std::size_t float_rows_loop(Reals vector, Reals matrix, float* y);
std::size_t segment_sums_loop(Shorts x, int length, std::int32_t* y);
std::size_t segment_peaks_loop(Shorts x, int length, std::int16_t* y);
std::size_t decimator_loop(Reals taps, Reals x, float* y);
std::size_t interpolator_loop(Reals taps, Reals x, float* y);
std::size_t moving_sum_loop(Shorts x, std::int32_t* y);
std::size_t leaky_mean_loop(Shorts x, std::int32_t* y);
std::size_t mixer_loop(Shorts sines, Shorts x, std::int16_t* y);
std::size_t jacobi_loop(Reals x, int side, float* y);
std::size_t wave_loop(Reals x, float* y);
std::size_t median_loop(Bytes x, std::uint8_t* y);
std::size_t blur_loop(Bytes x, std::uint8_t* y);
std::size_t hits_loop(Words hits, bool is_raw, std::uint32_t* y);
std::size_t grey_loop(Bytes colours, std::uint8_t* y);
std::size_t transpose_loop(Reals x, float* y);
std::size_t polynomial_loop(Reals x, float* y);
std::size_t crc_loop(Words table, Bytes x, std::uint32_t* y);
std::size_t run_lengths_loop(Bytes x, std::uint16_t* y);

}  // namespace headrace::bench
