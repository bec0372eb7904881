// Cuts a kernel's ticks into blocks by its control: the counters, and what follows from them and the host's settings.
// Over most of an event each such value lies on a line, and each condition stays as it usually is. A block of that sort
// is plain, and its loops need no masks. In any other block the control values are written out tick by tick.
#pragma once

#include "emulator/runtime/queues.hpp"

namespace headrace::runtime {

/// A value on tick t of a stretch is first + step * t.
template <class N>
struct Line {
  N first;
  N step;

  friend Line operator+(Line a, Line b) { return {a.first + b.first, a.step + b.step}; }
  friend Line operator-(Line a, Line b) { return {a.first - b.first, a.step - b.step}; }
};

template <class N, class T>
__attribute__((noinline)) void write_line(Line<N> line, T* to, int count) {
  // Unsigned arithmetic wraps, so the step needs only as many bits as the values.
  using Wrapping = std::conditional_t<(sizeof(T) <= 4), U32, std::conditional_t<sizeof(T) == 8, U64, soft::Magnitude>>;
  const auto first = static_cast<Wrapping>(line.first);
  const auto step = static_cast<Wrapping>(line.step);
  if (sizeof(T) == 1 && step == 0) {
    std::memset(static_cast<void*>(to), static_cast<U8>(first), count);
    return;
  }
#pragma omp simd
  for (int t = 0; t < count; ++t) to[t] = static_cast<T>(first + step * t);
}

/// In a loop that seldom runs, and that would take long to vectorise.
inline void keep_scalar() { asm volatile(""); }

/// Does on lines the ops that can bend them, and keeps count of the ticks before any does.
template <class N>
struct Horizon {
  int ticks = 1 << 24;

  void limit(N most) { ticks = most < ticks ? static_cast<int>(most) : ticks; }
  /// A value has this much room, and moves toward its end by `step` a tick.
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
    if (now < then) limit(then - now);
    return {now >= then ? 1 : 0, 0};
  }
  template <I64 Extent, I64 Stride>
  Line<N> counter(U64 tick) {
    const auto value = static_cast<I64>(tick / Stride % Extent);
    limit(Stride == 1 ? Extent - value : Stride - static_cast<I64>(tick % Stride));
    return {value, Stride == 1 ? 1 : 0};
  }
};

/// Chooses the blocks of a kernel, which gives it:
///   kHasControl           false if every block is plain
///   State                 the registers of its control loops
///   find_lines(s, t)      sets its lines from tick t of the block, and returns their horizon
///   is_usual()            whether those lines have the conditions that plain loops assume
///   follow_lines(s, n)    moves a state along them
///   write_lines(t, n)     writes them out
///   step(s, t, n)         works out and writes n ticks one by one
template <class Kernel, class State>
class Blocks {
 public:
  void reset() {
    state_ = {};
    forget();
  }
  /// For when an event's length becomes known.
  void forget() { known_ticks_ = 0; }
  bool is_plain() const { return !Kernel::kHasControl || is_plain_; }

  /// Returns the ticks of the next block. A plain one may have up to `most_plain`.
  __attribute__((noinline)) int plan(Kernel& kernel, int most, int most_plain) {
    constexpr int kShortestPlain = 24;
    if constexpr (!Kernel::kHasControl) return most_plain;
    State state = state_;
    int horizon = known_ticks_ > 0 ? known_ticks_ : kernel.find_lines(state, 0);
    known_ticks_ = 0;
    is_plain_ = horizon >= std::min(kShortestPlain, most) && kernel.is_usual();
    if (is_plain_) return planned_ = std::min(horizon, most_plain);
    // Where lines keep bending, looking for them costs more than it saves, so the looks grow rarer.
    int ticks = 0;
    for (int patience = 2; ticks < most;) {
      const bool is_worth_a_line = horizon >= patience + 4;
      const int count = std::min(is_worth_a_line ? horizon : patience, most - ticks);
      if (is_worth_a_line) {
        kernel.write_lines(ticks, count);
        kernel.follow_lines(state, count);
      } else {
        kernel.step(state, ticks, count);
        patience *= 2;
      }
      if ((ticks += count) == most) break;
      horizon = kernel.find_lines(state, ticks);
      if (horizon < kShortestPlain || !kernel.is_usual()) continue;
      known_ticks_ = horizon;
      break;
    }
    after_plan_ = state;
    return planned_ = ticks;
  }

  /// Ends the block, which may have been cut short for want of input. The kernel's tick has not moved yet.
  void commit(Kernel& kernel, int ticks) {
    if (!Kernel::kHasControl || is_plain_) {
      kernel.follow_lines(state_, ticks);
    } else if (ticks == planned_) {
      state_ = after_plan_;
    } else {
      kernel.step(state_, 0, ticks);
      forget();
    }
  }

 private:
  State state_{};
  State after_plan_{};
  int planned_ = 0;
  /// The horizon of the kernel's lines, if they are already those of the next block.
  int known_ticks_ = 0;
  bool is_plain_ = false;
};

}  // namespace headrace::runtime
