// The loops treat edges apart from the rest, so that their insides vectorise.
#include "bench/streams/classic_loops.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>

namespace headrace::bench {
namespace {

int rounded(float value, float lowest, float highest) {
  return static_cast<int>(std::rint(std::clamp(value, lowest, highest)));
}

template <class Result>
void sobel_row(const std::uint8_t* __restrict up, const std::uint8_t* __restrict middle,
               const std::uint8_t* __restrict down, int width, Result* __restrict edges) {
  edges[0] = edges[width - 1] = 0;
  for (int i = 1; i < width - 1; ++i) {
    const int across = (up[i + 1] + 2 * middle[i + 1] + down[i + 1]) - (up[i - 1] + 2 * middle[i - 1] + down[i - 1]);
    const int along = (down[i - 1] + 2 * down[i] + down[i + 1]) - (up[i - 1] + 2 * up[i] + up[i + 1]);
    edges[i] = static_cast<Result>(std::min(std::abs(across) + std::abs(along), 255));
  }
}

}  // namespace

std::size_t fir_loop(Floats taps, Floats x, float* __restrict y) {
  std::array<float, kTaps> h{};
  std::ranges::copy(taps, h.begin());
  for (int n = 0; n < kTaps; ++n) {
    y[n] = h[0] * x[n];
    for (int age = 1; age < kTaps; ++age) y[n] += h[age] * (age <= n ? x[n - age] : 0);
  }
  for (std::size_t n = kTaps; n < x.size(); ++n) {
    float total = h[0] * x[n];
#pragma GCC unroll 16
    for (int age = 1; age < kTaps; ++age) total += h[age] * x[n - age];
    y[n] = total;
  }
  return x.size();
}

std::size_t sobel_loop(Floats pixels, int width, float* edges) {
  const std::size_t row_size = width;
  // Three rows of bytes in turn, and a row of zeros for above and below a frame.
  std::vector<std::uint8_t> rows(4 * row_size);
  const auto row = [&](int index) { return &rows[(index < 0 || index == kHeight ? 3 : index % 3) * row_size]; };
  for (std::size_t frame = 0; frame < pixels.size(); frame += row_size * kHeight) {
    for (int index = -1; index < kHeight; ++index) {
      if (index + 1 < kHeight) {
        std::uint8_t* __restrict const next = row(index + 1);
        const float* const from = &pixels[frame + (index + 1) * row_size];
        for (int i = 0; i < width; ++i) next[i] = static_cast<std::uint8_t>(rounded(from[i], 0, 255));
      }
      if (index >= 0) sobel_row(row(index - 1), row(index), row(index + 1), width, edges + frame + index * row_size);
    }
  }
  return pixels.size();
}

std::size_t sobel_bytes_loop(std::span<const std::uint8_t> pixels, int width, std::uint8_t* edges) {
  const std::vector<std::uint8_t> zeros(width);
  for (std::size_t start = 0, row = 0; start < pixels.size(); start += width, row = (row + 1) % kHeight) {
    const std::uint8_t* const middle = &pixels[start];
    sobel_row(row == 0 ? zeros.data() : middle - width, middle, row == kHeight - 1 ? zeros.data() : middle + width,
              width, edges + start);
  }
  return pixels.size();
}

std::size_t n_body_loop(Floats bodies, float* accelerations) {
  const std::size_t count = bodies.size() / 4;
  std::array<std::vector<float>, 4> columns;
  for (std::size_t i = 0; i < bodies.size(); ++i) columns[i % 4].push_back(bodies[i]);
  const auto& [x, y, z, mass] = columns;
  for (std::size_t i = 0; i < count; ++i) {
    std::array<std::array<float, kPartialSums>, 3> sums{};
    for (std::size_t first = 0; first < count; first += kPartialSums) {
#pragma GCC unroll 1
      for (int lane = 0; lane < kPartialSums; ++lane) {
        const std::size_t j = first + lane;
        const float dx = x[j] - x[i];
        const float dy = y[j] - y[i];
        const float dz = z[j] - z[i];
        const float square = (dx * dx + dy * dy) + dz * dz + kSoftening;
        const float pull = mass[j] / (square * std::sqrt(square));
        sums[0][lane] += dx * pull;
        sums[1][lane] += dy * pull;
        sums[2][lane] += dz * pull;
      }
    }
    for (int axis = 0; axis < 3; ++axis) {
      for (int left = kPartialSums / 2; left > 0; left /= 2) {
        for (int lane = 0; lane < left; ++lane) sums[axis][lane] = sums[axis][2 * lane] + sums[axis][2 * lane + 1];
      }
      accelerations[3 * i + axis] = sums[axis][0];
    }
  }
  return 3 * count;
}

std::size_t sparse_loop(Floats values, Floats columns, Floats row_ends, Floats vector, float* y) {
  std::vector<std::int16_t> x(vector.begin(), vector.end());
  std::size_t rows = 0;
  std::int32_t total = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    total += rounded(values[i], -128, 127) * x[rounded(columns[i], 0, kColumns - 1)];
    const bool ends = row_ends[i] > 0.5F;
    y[rows] = static_cast<float>(total);
    rows += ends ? 1 : 0;
    total = ends ? 0 : total;
  }
  return rows;
}

std::size_t copy_loop(Floats x, float* y) { return std::ranges::copy(x, y).out - y; }

std::size_t biquads_loop(Floats x, float* y) {
  // The last two values of the input and of each section.
  std::array<std::array<float, 2>, kSections + 1> past{};
  for (std::size_t n = 0; n < x.size(); ++n) {
    float value = x[n];
#pragma GCC unroll 4
    for (int s = 0; s < kSections; ++s) {
      const float next = kBiquad[0] * value + kBiquad[1] * past[s][0] + kBiquad[2] * past[s][1] +
                         kBiquad[4] * past[s + 1][1] + kBiquad[3] * past[s + 1][0];
      past[s] = {value, past[s][0]};
      value = next;
    }
    past[kSections] = {value, past[kSections][0]};
    y[n] = value;
  }
  return x.size();
}

std::size_t histogram_loop(std::span<const std::uint16_t> x, std::uint32_t* counts) {
  std::fill_n(counts, kBins, 0);
  for (const std::uint16_t value : x) ++counts[value >> 4];
  return kBins;
}

std::size_t threshold_loop(Floats x, float* y) {
  std::size_t count = 0;
  for (const float value : x) {
    y[count] = value;
    count += value > kThreshold ? 1 : 0;
  }
  return count;
}

std::size_t dot_loop(std::span<const std::int16_t> a, std::span<const std::int16_t> b, std::int64_t* total) {
  std::int64_t sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += static_cast<std::int32_t>(a[i] * b[i]);
  *total = sum;
  return 1;
}

}  // namespace headrace::bench
