// Kernels of many sorts, each written in the plainest way. Their loops are in varied_loops.hpp.
#pragma once

#include <headrace/headrace.hpp>

#include "bench/streams/varied_loops.hpp"

namespace headrace::bench {

inline Memory host_table(Kernel& k, int words, Type type) {
  return k.host_memory("table", std::vector<double>(std::size_t{1} * words * type.lanes()), type);
}

/// A matrix streams in by rows, and is multiplied by a vector.
inline void integer_rows(Kernel& k, int rows, int columns, Type type) {
  const Stream column = k.counters(rows, columns)[1];
  const Stream product = k.input("x", type) * host_table(k, columns, type).read(column);
  const Type total = Type::integer(type.width() > 8 ? 42 : 22);
  k.output("y", k.accumulate(product, column == 0, 0, {.type = total}), column == columns - 1);
}

inline void float_rows(Kernel& k) {
  const Stream size = k.scalar("size", Type::uinteger(13), kLongRow);
  const Stream column = k.nested_ticks({size, size})[1];
  const Stream product = k.input("x", Type::float32()) * host_table(k, kLongRow, Type::float32()).read(column);
  Stream total = k.accumulate(product, column < kRowSums, 0, {.interleave = kRowSums});
  for (int distance = 1; distance < kRowSums; distance *= 2) total = total.offset(-distance, 0) + total;
  k.output("y", total, column == size - 1);
}

inline void segment_sums(Kernel& k) {
  k.keep_state();
  const Kernel::Count count = k.count_to(k.scalar("length", Type::uinteger(16), kSegment));
  const Stream x = k.input("x", Type::integer(16));
  k.output("y", k.accumulate(x, count.value == 0, 0, {.type = Type::integer(32)}), count.wraps);
}

inline void segment_peaks(Kernel& k) {
  const Stream length = k.scalar("length", Type::uinteger(16), kSegment);
  const Stream place = k.nested_ticks({k.scalar("segments", Type::uinteger(24)), length})[1];
  const Stream x = k.input("x", Type::integer(16));
  const Stream peak = k.declare(x.type());
  peak.connect(select(place == 0, x, max(peak.offset(-1, 0), x)));
  k.output("y", peak, place == length - 1);
}

inline void decimator(Kernel& k) {
  k.keep_state();
  const Stream x = k.input("x", Type::float32());
  const Stream taps = host_table(k, 1, Type::float32().lanes(kDecimatorTaps)).read(0);
  Stream y = taps.lane(0) * x;
  for (int age = 1; age < kDecimatorTaps; ++age) y = y + taps.lane(age) * x.offset(-age, 0);
  k.output("y", y, k.count(true, kDecimation) == 0);
}

inline void interpolator(Kernel& k) {
  k.keep_state();
  const Stream phase = k.ticks(kPhases);
  const Stream x = k.input("x", Type::float32(), phase == 0);
  const Memory taps = host_table(k, kPhases * kPhaseTaps, Type::float32());
  Stream y = taps.read(phase) * x;
  for (int age = 1; age < kPhaseTaps; ++age) y = y + taps.read(phase + age * kPhases) * x.offset(-age * kPhases, 0);
  k.output("y", y);
}

inline void moving_sum(Kernel& k) {
  k.keep_state();
  const Stream x = k.input("x", Type::integer(16));
  k.output("y", k.accumulate(x - x.offset(-kWindow, 0), false, 0, {.type = Type::integer(32)}));
}

inline void leaky_mean(Kernel& k) {
  k.keep_state();
  const Stream mean = k.declare(Type::integer(32));
  const Stream before = mean.offset(-1, 0);
  mean.connect((before + k.input("x", Type::integer(16)) - (before >> 4)).cast(mean.type()));
  k.output("y", mean);
}

inline void mixer(Kernel& k) {
  k.keep_state();
  const Stream phase = k.accumulate(k.scalar("step", Type::uinteger(32), kPhaseStep), false, 0, {Type::uinteger(32)});
  const Stream sine = host_table(k, 1 << kSineBits, Type::integer(16)).read(phase.bits(32 - kSineBits, kSineBits));
  k.output("y", ((k.input("x", Type::integer(16)) * sine) >> 16).cast(Type::integer(16)));
}

inline Stream is_edge(const Stream& index, const Operand& last) { return index == 0 || index == last; }

inline void jacobi(Kernel& k, int side) {
  const auto [row, column] = k.counters(side, side);
  const Stream x = k.input("x", Type::float32());
  const Stream around = (x.offset(-1, 0) + x.offset(1, 0)) + (x.offset(-side, 0) + x.offset(side, 0));
  k.output("y", select(is_edge(row, side - 1) || is_edge(column, side - 1), x, 0.25 * around));
}

inline void jacobi_of_any_size(Kernel& k, int usual_side) {
  const Stream side = k.scalar("side", Type::uinteger(11), usual_side);
  const std::vector<Stream> place = k.nested_ticks({side, side});
  const Stream x = k.input("x", Type::float32());
  const Stream around =
      (x.offset(-1, 0) + x.offset(1, 0)) + (x.offset(-side, -kGridSide, 0, 0) + x.offset(side, 0, kGridSide, 0));
  k.output("y", select(is_edge(place[0], side - 1) || is_edge(place[1], side - 1), x, 0.25 * around));
}

inline void wave(Kernel& k) {
  const auto [plane, row, column] = k.counters(kCubeSide, kCubeSide, kCubeSide);
  const Stream x = k.input("x", Type::float32());
  const auto pair = [&](int distance) { return x.offset(-distance, 0) + x.offset(distance, 0); };
  const Stream next = x + 0.125 * (pair(1) + pair(kCubeSide) + pair(kCubeSide * kCubeSide) - 6 * x);
  const int last = kCubeSide - 1;
  k.output("y", select(is_edge(plane, last) || is_edge(row, last) || is_edge(column, last), 0, next));
}

inline void median(Kernel& k) {
  const auto [row, column] = k.counters(kGridSide, kGridSide);
  const auto middle = [](const Stream& three) {
    return max(min(three.slice(0, 2)), min(max(three.slice(0, 2)), three.lane(2)));
  };
  const auto three = [](const Stream& x, int apart) { return concat({x.offset(-apart, 0), x, x.offset(apart, 0)}); };
  const Stream above_and_below = three(k.input("x", Type::uinteger(8)), kGridSide);
  const Stream y = middle(concat({max(three(min(above_and_below), 1)), middle(three(middle(above_and_below), 1)),
                                  min(three(max(above_and_below), 1))}));
  k.output("y", select(is_edge(row, kGridSide - 1) || is_edge(column, kGridSide - 1), 0, y));
}

/// A 3x3 blur that takes several pixels a tick, and does not mind the image's sides.
inline void blur_in_pipes(Kernel& k) {
  k.ticks(kGridSide * kGridSide / kPipes);
  const Stream x = k.input("x", Type::uinteger(8).lanes(kPipes));
  const Stream down = x.offset(-kGridSide / kPipes, 0) + 2 * x + x.offset(kGridSide / kPipes, 0);
  const Stream row = concat({down.offset(-1, 0), down, down.offset(1, 0)});
  const Stream total = row.slice(kPipes - 1, kPipes) + 2 * down + row.slice(kPipes + 1, kPipes);
  k.output("y", (total >> 4).cast(Type::uinteger(8)));
}

inline void calibrate_hits(Kernel& k) {
  const Stream hit = k.packet_input("x", Type::uinteger(32));
  const Stream energy = select(hit.bits(31, 1), hit.bits(0, 12) * 3, hit.bits(12, 12));
  k.output("y", select(k.scalar("is_raw", Type::boolean()), hit, energy));
}

inline void packet_sums(Kernel& k) {
  k.scalar_output("y", k.accumulate(k.packet_input("x", Type::integer(16)), false, 0, {Type::integer(32)}));
}

inline void grey(Kernel& k) {
  const Stream colour = k.packet_input("x", Type::uinteger(8).lanes(3));
  k.output("y", (dot(colour, k.constants({77, 150, 29}, Type::uinteger(8))) >> 8).cast(Type::uinteger(8)));
}

inline void transpose(Kernel& k) {
  const auto [is_giving, row, column] = k.counters(2, kBlockSide, kBlockSide);
  const Memory block = k.ram(Type::float32(), kBlockSide * kBlockSide);
  block.write(row * kBlockSide + column, k.input("x", Type::float32(), !is_giving), !is_giving);
  k.output("y", block.read(column * kBlockSide + row), is_giving);
}

inline void wide_polynomial(Kernel& k) {
  const Stream x = k.packet_input("x", Type::float32().lanes(kWideLanes));
  k.output("y", ((0.125 * x + 0.25) * x + 0.5) * x + 1);
}

inline void crc(Kernel& k, const std::vector<double>& table) {
  const Stream x = k.packet_input("x", Type::uinteger(8));
  const Stream remainder = k.declare(Type::uinteger(32));
  const Stream before = remainder.offset(-1, 0xFFFFFFFF);
  remainder.connect(k.rom(table, remainder.type()).read(before.bits(0, 8) ^ x) ^ (before >> 8));
  k.scalar_output("y", remainder);
}

inline void run_lengths(Kernel& k) {
  const Stream x = k.packet_input("x", Type::uinteger(8));
  const Stream changes = x != x.offset(-1, 0);
  k.output("y", k.accumulate(k.constant(1, Type::boolean()), changes, 0, {Type::uinteger(16)}).offset(-1, 0), changes);
}

}  // namespace headrace::bench
