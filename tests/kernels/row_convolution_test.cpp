// Tests the allocation of row units, and the convolution that is built from them.
#include "kernels/nn/row_convolution.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "tests/kernels/rig.hpp"

namespace headrace::kernels {
namespace {

TEST_CASE("the fewest row units give every row once, for every shape") {
  int irregular = 0;
  for (int shape = 0; shape < 24 * 16 * 20; ++shape) {
    const int slices = 1 + shape % 24;
    const int filters = 1 + shape / 24 % 16;
    const int cycles = 1 + shape / 24 / 16;
    const RowAllocation rows = allocate_rows(slices, filters, cycles);
    const int in_passes = std::min(rows.passes * rows.units, slices);
    std::vector<int> times(static_cast<std::size_t>(slices - in_passes) * filters);
    for (const auto& unit : rows.remainder) {
      for (const auto [slice, filter] : unit) {
        if (slice != RowAllocation::kIdle) ++times.at(slice * filters + filter);
      }
    }
    irregular += rows.is_irregular() ? 1 : 0;
    const bool is_right = std::ranges::count(times, 1) == std::ssize(times) && rows.ticks <= cycles &&
                          (rows.units - 1) * cycles < slices * filters;
    if (!is_right) FAIL(fmt::format("{} slices of {} filters in {} cycles", slices, filters, cycles));
  }
  CHECK(irregular > 1000);
}

TEST_CASE("row units are allocated as in the paper's worst case") {
  const RowAllocation rows = allocate_rows(19, 11, 15);
  REQUIRE(rows.units == 14);
  std::vector<int> unit_of_row(5 * 11);
  for (int unit = 0; unit < rows.units; ++unit) {
    for (const auto [slice, filter] : rows.remainder[unit]) {
      if (slice != RowAllocation::kIdle) unit_of_row[slice * 11 + filter] = unit;
    }
  }
  CHECK(unit_of_row == std::vector{0,  5,  0,  5,  0,  5,  0, 5, 10, 10, 10, 1,  6,  1,  6,  1,  6, 1, 6,
                                   11, 11, 11, 2,  7,  2,  7, 2, 7,  2,  7,  11, 12, 12, 3,  8,  3, 8, 3,
                                   8,  3,  8,  12, 12, 13, 4, 9, 4,  9,  4,  9,  4,  9,  13, 13, 13});
}

void unfinished_row_convolution(Kernel& k, const RowConvolutionParams& p) {
  row_convolution(k, p, [](Kernel&, const Stream& y, const TilePosition&) { return y; });
}

/// A 2x2 window over one channel, which gives two pixels a slice.
void add_convolution(Rig& rig, int slices, int filters, int cycles) {
  constexpr int kImageWidth = 3;
  RowConvolutionParams p{{.rows = 2 * slices,
                          .taps = 4,
                          .filters = filters,
                          .weights = random_steps(4 * filters, 128, 1.0 / 64, 1),
                          .bias = random_steps(filters, 1000, 1.0 / 256, 2),
                          .x_type = Type::fixed(10, 6),
                          .weight_type = Type::fixed(8, 2),
                          .result = {Type::fixed(22, 12)}},
                         2,
                         cycles};
  const int step = p.y_tiling().row_lanes / 2;
  const auto pixel_under = [](int pixel, int tap) { return (pixel / 2 + tap / 2) * kImageWidth + pixel % 2 + tap % 2; };
  for (int lane = 0; lane < step * 2 * 4; ++lane) p.windows.push_back(pixel_under(lane / 4, lane % 4));
  const int size = (slices + 1) * kImageWidth;
  const Numbers images = random_steps(kRigEvents * size, 512, 1.0 / 16, 3);
  Numbers x;
  Numbers expected;
  for (int first = 0; first < std::ssize(images); first += size) {
    for (int top = 0; top < slices; top += step) {
      for (int at = top * kImageWidth; at < (top + step + 1) * kImageWidth; ++at)
        x.push_back(at < size ? images[first + at] : 1);
    }
    for (int at = 0; at < 2 * slices * filters; ++at) {
      double& total = expected.emplace_back(p.mac.bias[at % filters]);
      for (int tap = 0; tap < 4; ++tap)
        total += images[first + pixel_under(at / filters, tap)] * p.mac.weights[tap * filters + at % filters];
    }
  }
  rig.add(fmt::format("{} slices of {} filters in {} cycles", slices, filters, cycles), unfinished_row_convolution, p,
          x, [=](const Numbers& y) { CHECK(untiled(y, p.y_tiling()) == expected); });
}

TEST_CASE("row units convolve exactly, in the regular and the irregular case") {
  Rig rig;
  for (const auto [slices, filters, cycles] :
       {std::array{8, 2, 7}, {5, 3, 6}, {19, 11, 15}, {7, 3, 8}, {2, 5, 3}, {3, 2, 1}, {1, 1, 4}})
    add_convolution(rig, slices, filters, cycles);
  rig.run();
}

}  // namespace
}  // namespace headrace::kernels
