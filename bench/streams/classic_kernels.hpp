// Kernels over long streams, of the kinds that MaxJ programs have. Their loops are in classic_loops.hpp.
#pragma once

#include <functional>
#include <headrace/headrace.hpp>

#include "bench/streams/classic_loops.hpp"

namespace headrace::bench {

inline void endless_fir(Kernel& k) {
  k.keep_state();
  const Stream x = k.input("x", Type::float32());
  const Stream taps = k.host_memory("taps", std::vector<double>(kTaps), Type::float32().lanes(kTaps)).read(0);
  Stream y = taps.lane(0) * x;
  for (int age = 1; age < kTaps; ++age) y = y + taps.lane(age) * x.offset(-age, 0);
  k.output("y", y);
}

/// `at(rows, columns)` is the pixel that far from this one.
inline void sobel(Kernel& k, const Stream& is_at_side, const std::function<Stream(int, int)>& at) {
  const Stream across = (at(-1, 1) + 2 * at(0, 1) + at(1, 1)) - (at(-1, -1) + 2 * at(0, -1) + at(1, -1));
  const Stream along = (at(1, -1) + 2 * at(1, 0) + at(1, 1)) - (at(-1, -1) + 2 * at(-1, 0) + at(-1, 1));
  k.output("y", select(is_at_side, 0,
                       (abs(across) + abs(along)).cast(Type::uinteger(8), Rounding::Truncate, Overflow::Saturate)));
}

inline void sobel_of_frames(Kernel& k) {
  const Stream column = k.counters(kHeight, kWidth)[1];
  const Stream x = k.input("x", Type::uinteger(8));
  sobel(k, column == 0 || column == kWidth - 1,
        [&](int rows, int columns) { return x.offset(rows * kWidth + columns, 0); });
}

/// A counter whose limit is a stream, as a plain loop.
inline Stream counted(Kernel& k, const Stream& limit, const Operand& enable) {
  Stream count = k.declare(limit.type());
  count.connect(select(enable, select(count == limit - 1, 0, (count + 1).cast(count.type())), count).offset(-1, 0));
  return count;
}

inline void sobel_of_any_width(Kernel& k) {
  k.ticks(kHeight * kWidth);
  const Stream width = k.scalar("width", Type::uinteger(12), kWidth);
  const Stream column = counted(k, width, true);
  const Stream x = k.input("x", Type::uinteger(8));
  sobel(k, column == 0 || column == width - 1, [&](int rows, int columns) {
    return rows == 0 ? x.offset(columns, 0) : x.offset(rows * width + columns, -2049, 2049, 0);
  });
}

/// Row 0 loads the bodies, and row i + 1 sums the pulls on body i.
inline void n_body(Kernel& k, const Stream& row, const Stream& j, const Stream& ends_row, const Memory& bodies) {
  bodies.write(j, k.input("x", Type::float32().lanes(4), row == 0), row == 0);
  const Stream other = bodies.read(j);
  const Stream apart = other.slice(0, 3) - bodies.read(row - 1).slice(0, 3);
  const Stream square = dot(apart, apart) + kSoftening;
  Stream total = k.accumulate(apart * (other.lane(3) / (square * sqrt(square))), j < kPartialSums, 0,
                              {.interleave = kPartialSums});
  for (int distance = 1; distance < kPartialSums; distance *= 2) total = total.offset(-distance, 0) + total;
  k.output("y", total, ends_row && row != 0);
}

inline void n_body_of_fixed_size(Kernel& k) {
  const auto [row, j] = k.counters(kBodies + 1, kBodies);
  n_body(k, row, j, j == kBodies - 1, k.ram(Type::float32().lanes(4), kBodies));
}

inline void n_body_of_any_size(Kernel& k) {
  k.keep_state();
  const Stream bodies = k.scalar("bodies", Type::uinteger(13), kBodies);
  const Stream j = counted(k, bodies, true);
  const Stream row = counted(k, (bodies + 1).cast(bodies.type()), j == bodies - 1);
  n_body(k, row, j, j == bodies - 1, k.ram(Type::float32().lanes(4), 4096, 0));
}

inline void sparse_product(Kernel& k) {
  k.keep_state();
  const Memory vector = k.host_memory("vector", std::vector<double>(kColumns), Type::integer(8));
  const Stream value = k.input("x", Type::integer(8));
  const Stream product = value * vector.read(k.input("column", Type::uinteger(12)));
  const Stream ends_row = k.input("ends_row", Type::boolean());
  k.output("y", k.accumulate(product, ends_row.offset(-1, 0), 0, {.type = Type::integer(24)}), ends_row);
}

inline void copy(Kernel& k, int words) {
  k.ticks(words);
  k.output("y", k.input("x", Type::float32()));
}

inline void biquads(Kernel& k) {
  k.keep_state();
  Stream x = k.input("x", Type::float32());
  for (int section = 0; section < kSections; ++section) {
    const Stream y = k.declare(Type::float32());
    y.connect(kBiquad[0] * x + kBiquad[1] * x.offset(-1, 0) + kBiquad[2] * x.offset(-2, 0) +
              kBiquad[4] * y.offset(-2, 0) + kBiquad[3] * y.offset(-1, 0));
    x = y;
  }
  k.output("y", x);
}

inline void large_histogram(Kernel& k) {
  const Stream samples = k.scalar("samples", Type::uinteger(31));
  const Stream tick = k.ticks(samples + kBins);
  const Stream is_filling = tick < samples;
  const Stream bin = select(is_filling, k.input("x", Type::uinteger(16), is_filling).bits(4, 12),
                            (tick - samples).cast(Type::uinteger(12)));
  const Memory counts = k.ram(Type::uinteger(32), kBins, 0);
  const Stream count = counts.read(bin);
  counts.write(bin, (count + 1).cast(count.type()), is_filling);
  k.output("y", count, !is_filling);
}

inline void threshold(Kernel& k) {
  const Stream x = k.packet_input("x", Type::float32());
  k.output("y", x, x > kThreshold);
}

inline void dot_product(Kernel& k) {
  const Stream a = k.packet_input("x", Type::integer(16));
  k.scalar_output("y", k.accumulate(a * k.input("other", Type::integer(16)), false, 0, {.type = Type::integer(64)}));
}

}  // namespace headrace::bench
