// A size that the kernel takes from a scalar is an argument here, and any other is a constant.
#include "bench/streams/varied_loops.hpp"

#include <algorithm>
#include <array>

namespace headrace::bench {
namespace {

template <int Columns, class Sum, class Value>
std::size_t rows_loop(std::span<const Value> matrix, const Value* vector, Sum* __restrict y) {
  for (std::size_t row = 0; row < matrix.size() / Columns; ++row) {
    Sum total = 0;
    for (int i = 0; i < Columns; ++i) total += static_cast<std::int32_t>(matrix[row * Columns + i] * vector[i]);
    y[row] = total;
  }
  return matrix.size() / Columns;
}

/// The sum of taps[age * stride] * x[n - age], with zeros before the stream.
template <int Taps>
float filtered(const float* taps, int stride, Reals x, std::size_t n, bool is_early) {
  float total = taps[0] * x[n];
#pragma GCC unroll 32
  for (std::size_t age = 1; age < Taps; ++age) total += taps[age * stride] * (is_early && age > n ? 0 : x[n - age]);
  return total;
}

// std::min and std::max give references, which keep GCC from vectorising a chain of them.
std::uint8_t lesser(std::uint8_t a, std::uint8_t b) { return a < b ? a : b; }
std::uint8_t greater(std::uint8_t a, std::uint8_t b) { return a < b ? b : a; }

std::uint8_t middle(std::uint8_t a, std::uint8_t b, std::uint8_t c) {
  return greater(lesser(a, b), lesser(greater(a, b), c));
}

}  // namespace

std::size_t long_rows_loop(Shorts vector, Shorts matrix, std::int64_t* y) {
  return rows_loop<kLongRow>(matrix, vector.data(), y);
}

std::size_t short_rows_loop(std::span<const std::int8_t> vector, std::span<const std::int8_t> matrix, std::int32_t* y) {
  return rows_loop<kShortRow>(matrix, vector.data(), y);
}

std::size_t float_rows_loop(Reals vector, Reals matrix, float* y) {
  const std::size_t columns = vector.size();
  for (std::size_t row = 0; row < matrix.size() / columns; ++row) {
    std::array<float, kRowSums> sums{};
    for (std::size_t first = 0; first < columns; first += kRowSums) {
#pragma GCC unroll 1
      for (int lane = 0; lane < kRowSums; ++lane)
        sums[lane] += matrix[row * columns + first + lane] * vector[first + lane];
    }
    for (std::size_t left = kRowSums / 2; left > 0; left /= 2) {
      for (std::size_t lane = 0; lane < left; ++lane) sums[lane] = sums[2 * lane] + sums[2 * lane + 1];
    }
    y[row] = sums[0];
  }
  return matrix.size() / columns;
}

std::size_t segment_sums_loop(Shorts x, int length, std::int32_t* __restrict y) {
  for (std::size_t segment = 0; segment < x.size() / length; ++segment) {
    std::int32_t total = 0;
    for (const std::int16_t value : x.subspan(segment * length, length)) total += value;
    y[segment] = total;
  }
  return x.size() / length;
}

std::size_t segment_peaks_loop(Shorts x, int length, std::int16_t* __restrict y) {
  for (std::size_t segment = 0; segment < x.size() / length; ++segment) {
    std::int16_t peak = x[segment * length];
    for (const std::int16_t value : x.subspan(segment * length, length)) peak = std::max(peak, value);
    y[segment] = peak;
  }
  return x.size() / length;
}

std::size_t decimator_loop(Reals taps, Reals x, float* __restrict y) {
  constexpr std::size_t kEarly = kDecimatorTaps / kDecimation;
  for (std::size_t n = 0; n < kEarly; ++n) y[n] = filtered<kDecimatorTaps>(taps.data(), 1, x, n * kDecimation, true);
  for (std::size_t n = kEarly; n < x.size() / kDecimation; ++n)
    y[n] = filtered<kDecimatorTaps>(taps.data(), 1, x, n * kDecimation, false);
  return x.size() / kDecimation;
}

std::size_t interpolator_loop(Reals taps, Reals x, float* __restrict y) {
  const auto phases = [&](std::size_t n, bool is_early) {
#pragma GCC unroll 4
    for (int phase = 0; phase < kPhases; ++phase)
      y[n * kPhases + phase] = filtered<kPhaseTaps>(&taps[phase], kPhases, x, n, is_early);
  };
  for (std::size_t n = 0; n < kPhaseTaps; ++n) phases(n, true);
  for (std::size_t n = kPhaseTaps; n < x.size(); ++n) phases(n, false);
  return x.size() * kPhases;
}

std::size_t moving_sum_loop(Shorts x, std::int32_t* __restrict y) {
  std::int32_t total = 0;
  for (std::size_t n = 0; n < kWindow; ++n) y[n] = total += x[n];
  for (std::size_t n = kWindow; n < x.size(); ++n) y[n] = total += x[n] - x[n - kWindow];
  return x.size();
}

std::size_t leaky_mean_loop(Shorts x, std::int32_t* __restrict y) {
  std::int32_t mean = 0;
  for (std::size_t n = 0; n < x.size(); ++n) y[n] = mean = mean + x[n] - (mean >> 4);
  return x.size();
}

std::size_t mixer_loop(Shorts sines, Shorts x, std::int16_t* __restrict y) {
  std::uint32_t phase = 0;
  for (std::size_t n = 0; n < x.size(); ++n) {
    phase += kPhaseStep;
    y[n] = static_cast<std::int16_t>(x[n] * sines[phase >> (32 - kSineBits)] >> 16);
  }
  return x.size();
}

std::size_t jacobi_loop(Reals x, int side, float* __restrict y) {
  const std::size_t width = side;
  for (std::size_t start = 0, row = 0; start < x.size(); start += width, row = row + 1 == width ? 0 : row + 1) {
    if (row == 0 || row == width - 1) {
      std::copy_n(&x[start], width, y + start);
      continue;
    }
    y[start] = x[start];
    for (std::size_t i = start + 1; i < start + width - 1; ++i)
      y[i] = 0.25F * ((x[i - 1] + x[i + 1]) + (x[i - width] + x[i + width]));
    y[start + width - 1] = x[start + width - 1];
  }
  return x.size();
}

std::size_t wave_loop(Reals x, float* __restrict y) {
  constexpr std::size_t kSide = kCubeSide;
  const auto is_edge = [](std::size_t index) { return index % kSide == 0 || index % kSide == kSide - 1; };
  for (std::size_t row = 0; row < x.size() / kSide; ++row) {
    const std::size_t start = row * kSide;
    if (is_edge(row) || is_edge(row / kSide)) {
      std::fill_n(y + start, kSide, 0);
      continue;
    }
    y[start] = y[start + kSide - 1] = 0;
    for (std::size_t i = start + 1; i < start + kSide - 1; ++i) {
      const float around =
          (x[i - 1] + x[i + 1]) + (x[i - kSide] + x[i + kSide]) + (x[i - kSide * kSide] + x[i + kSide * kSide]);
      y[i] = x[i] + 0.125F * (around - 6 * x[i]);
    }
  }
  return x.size();
}

std::size_t median_loop(Bytes x, std::uint8_t* __restrict y) {
  constexpr std::size_t kSide = kGridSide;
  std::array<std::array<std::uint8_t, kSide>, 3> sorted{};
  auto& [low, mid, high] = sorted;
  for (std::size_t start = 0, row = 0; start < x.size(); start += kSide, row = (row + 1) % kSide) {
    std::fill_n(y + start, kSide, 0);
    if (row == 0 || row == kSide - 1) continue;
    for (std::size_t i = 0; i < kSide; ++i) {
      const std::uint8_t a = x[start + i - kSide];
      const std::uint8_t b = x[start + i];
      const std::uint8_t c = x[start + i + kSide];
      low[i] = lesser(lesser(a, b), c);
      mid[i] = middle(a, b, c);
      high[i] = greater(greater(a, b), c);
    }
    for (std::size_t i = 1; i < kSide - 1; ++i) {
      y[start + i] = middle(greater(greater(low[i - 1], low[i]), low[i + 1]), middle(mid[i - 1], mid[i], mid[i + 1]),
                            lesser(lesser(high[i - 1], high[i]), high[i + 1]));
    }
  }
  return x.size();
}

std::size_t blur_loop(Bytes x, std::uint8_t* __restrict y) {
  constexpr std::ptrdiff_t kSide = kGridSide;
  for (std::size_t start = 0; start < x.size(); start += kSide * kSide) {
    const auto blur = [frame = &x[start], to = y + start](std::ptrdiff_t first, std::ptrdiff_t end, bool is_near_end) {
      const auto is_in = [&](std::ptrdiff_t i) { return !is_near_end || (i >= 0 && i < kSide * kSide); };
      const auto at = [&](std::ptrdiff_t i) { return is_in(i) ? frame[i] : 0; };
      const auto down = [&](std::ptrdiff_t i) { return is_in(i) ? at(i - kSide) + 2 * at(i) + at(i + kSide) : 0; };
      for (std::ptrdiff_t i = first; i < end; ++i)
        to[i] = static_cast<std::uint8_t>((down(i - 1) + 2 * down(i) + down(i + 1)) >> 4);
    };
    blur(0, kSide + 1, true);
    blur(kSide + 1, kSide * (kSide - 1) - 1, false);
    blur(kSide * (kSide - 1) - 1, kSide * kSide, true);
  }
  return x.size();
}

std::size_t hits_loop(Words hits, bool is_raw, std::uint32_t* __restrict y) {
  for (std::size_t n = 0; n < hits.size(); ++n) {
    const std::uint32_t hit = hits[n];
    y[n] = is_raw ? hit : hit >> 31 != 0 ? (hit & 0xFFF) * 3 : hit >> 12 & 0xFFF;
  }
  return hits.size();
}

std::size_t grey_loop(Bytes colours, std::uint8_t* __restrict y) {
  for (std::size_t n = 0; n < colours.size() / 3; ++n)
    y[n] = static_cast<std::uint8_t>((77 * colours[3 * n] + 150 * colours[3 * n + 1] + 29 * colours[3 * n + 2]) >> 8);
  return colours.size() / 3;
}

std::size_t transpose_loop(Reals x, float* __restrict y) {
  constexpr std::size_t kSide = kBlockSide;
  for (std::size_t start = 0; start < x.size(); start += kSide * kSide) {
    for (std::size_t row = 0; row < kSide; ++row) {
      for (std::size_t column = 0; column < kSide; ++column)
        y[start + row * kSide + column] = x[start + column * kSide + row];
    }
  }
  return x.size();
}

std::size_t polynomial_loop(Reals x, float* __restrict y) {
  for (std::size_t n = 0; n < x.size(); ++n) y[n] = ((0.125F * x[n] + 0.25F) * x[n] + 0.5F) * x[n] + 1;
  return x.size();
}

std::size_t crc_loop(Words table, Bytes x, std::uint32_t* y) {
  std::uint32_t crc = 0xFFFFFFFF;
  for (const std::uint8_t byte : x) crc = table[(crc ^ byte) & 0xFF] ^ crc >> 8;
  *y = crc;
  return 1;
}

std::size_t run_lengths_loop(Bytes x, std::uint16_t* __restrict y) {
  std::size_t runs = 0;
  std::uint16_t length = 0;
  std::uint8_t last = 0;
  for (const std::uint8_t value : x) {
    y[runs] = length;
    runs += value != last ? 1 : 0;
    length = value != last ? 1 : length + 1;
    last = value;
  }
  return runs;
}

}  // namespace headrace::bench
