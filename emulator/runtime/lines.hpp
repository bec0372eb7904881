// Arithmetic on straight lines, by which a kernel's control is worked out for many ticks at once.
#pragma once

#include "emulator/runtime/scalars.hpp"

namespace headrace::runtime {

/// A value after t strides is first + step * t.
template <class N>
struct Line {
  N first;
  N step;

  friend Line operator+(Line a, Line b) { return {a.first + b.first, a.step + b.step}; }
  friend Line operator-(Line a, Line b) { return {a.first - b.first, a.step - b.step}; }
};

/// Does on lines the ops that can bend them, and keeps count of the strides before any does.
template <class N>
struct Horizon {
  /// In ticks: 1 for lines along a row, and the row's length for lines from row to row.
  int stride;
  int strides = 1 << 24;

  void limit(N most) { strides = most < strides ? static_cast<int>(most) : strides; }
  /// A value has this much room, and moves toward its end by `step` a stride.
  void limit_by(N room, N step) { limit(step == 1 ? room + 1 : room / step + 1); }

  /// A value that must not move.
  N level(Line<N> x) {
    if (x.step != 0) limit(1);
    return x.first;
  }
  Line<N> is_negative(Line<N> x) {
    if (x.first < 0 && x.step > 0) limit_by(-1 - x.first, x.step);
    if (x.first >= 0 && x.step < 0) limit_by(x.first, -x.step);
    return {x.first < 0 ? 1 : 0, 0};
  }
  Line<N> is_zero(Line<N> x) {
    if (x.step > 0 && x.first < 0) limit_by(-1 - x.first, x.step);
    if (x.step < 0 && x.first > 0) limit_by(x.first - 1, -x.step);
    if (x.step != 0 && x.first == 0) limit(1);
    return {x.first == 0 ? 1 : 0, 0};
  }
  Line<N> product(Line<N> a, Line<N> b) {
    if (a.step != 0 && b.step != 0) limit(1);
    return {a.first * b.first, a.first * b.step + b.first * a.step};
  }
  /// A line that has just been wrapped or clipped into a range, until it leaves it.
  Line<N> within(Line<N> x, N lowest, N highest) {
    if (x.step != 0) limit_by(x.step > 0 ? highest - x.first : x.first - lowest, x.step > 0 ? x.step : -x.step);
    return x;
  }
  Line<N> clipped(Line<N> x, N result, N lowest, N highest) {
    if (x.first != result && x.step != 0) limit(1);
    return within({result, x.step}, lowest, highest);
  }
  Line<N> has_reached(I64 now, I64 then) {
    if (now < then) limit_by(then - now - 1, stride);
    return {now >= then ? 1 : 0, 0};
  }
  template <I64 Extent, I64 Stride>
  Line<N> counter(U64 tick) {
    const auto value = static_cast<I64>(tick / Stride % Extent);
    if (stride > 1) return counter_across_rows(value, Extent, Stride, static_cast<I64>(tick % Stride));
    limit(Stride == 1 ? Extent - value : Stride - static_cast<I64>(tick % Stride));
    return {value, Stride == 1 ? 1 : 0};
  }

 private:
  /// The counter has had its value for `ticks_at_value` of its `ticks_each`.
  Line<N> counter_across_rows(I64 value, I64 extent, I64 ticks_each, I64 ticks_at_value) {
    if (stride % ticks_each == 0) return within({value, stride / ticks_each % extent}, 0, extent - 1);
    limit_by(ticks_each - 1 - ticks_at_value, stride);
    return {value, 0};
  }
};

}  // namespace headrace::runtime
