// Cuts a kernel's ticks into blocks by its control: the counters, and what follows from them and the host's settings.
//
// Over most of an event each such value lies on a line, and each condition stays as it usually is. A block of that sort
// is plain, and its loops need no masks. In any other block the values are written out tick by tick. Where that comes
// round often, as at the end of every row, the control is worked out for one row and then played as a pattern.
#pragma once

#include "emulator/runtime/queues.hpp"
#include "emulator/runtime/signals.hpp"

namespace headrace::runtime {

/// How a kernel's control depends on its events.
enum class EventsAre {
  Unseen,  ///< it runs on through their ends
  Alike,   ///< it is the same in each
  Unlike,
};

/// No event that is longer is played as a pattern, or shares a block with another.
constexpr I64 kLongestRepeatedEvent = 1 << 16;

/// A kernel with no control, all of whose blocks are plain.
class PlainKernel : public KernelProcess {
 protected:
  using KernelProcess::KernelProcess;

  static constexpr bool is_plain = true;

  void reset_control() {}
  void forget_control() {}
  bool can_span_events() const { return event_ticks() <= kLongestRepeatedEvent; }
  static int plan(int /*most*/, int most_plain) { return most_plain; }
  void commit_control(int /*ticks*/) {}
};

template <class N>
class ControlledKernel : public KernelProcess {
 protected:
  __attribute__((cold, noinline))
  ControlledKernel(I64 added_ticks, bool keeps_state, int registers, int block, EventsAre events)
      : KernelProcess(added_ticks, keeps_state),
        steps(new N[registers]()),
        next(new Line<N>[registers]),
        registers_(registers),
        block_(block),
        events_(events),
        state_(new N[registers]),
        ahead_(new N[registers]) {}
  __attribute__((cold, noinline)) ~ControlledKernel() override = default;

  // Ticks are counted from the block's first, and a state is the values of the control's registers.
  /// Works out some ticks one by one, and writes them in the signals from `place` on.
  virtual void step(N* state, int first, int count, int place) = 0;
  /// Sets the signals' lines and those of the `next` state, and returns their horizon. With a stride of 1 it finds the
  /// state's own `steps`, and with any other it is given them.
  virtual int find_lines(const N* state, int t, int stride) = 0;
  /// Whether the lines have the conditions that plain loops assume.
  virtual bool is_usual() const = 0;

  __attribute__((cold, noinline)) void reset_control() {
    std::fill_n(state_.get(), registers_, 0);
    known_ticks_ = 0;
    pattern_.rows = work_ = all_work_ = ticks_seen_ = 0;
    patience_ = kLeastPatience;
  }

  /// For when an event's length becomes known.
  __attribute__((noinline)) void forget_control() {
    known_ticks_ = 0;
    if (pattern_.rows > 0) leave_pattern();
  }

  bool can_span_events() const { return pattern_.rows == kEveryEvent; }

  /// Returns the ticks of the next block. A plain one may have up to `most_plain`.
  __attribute__((noinline)) int plan(int most, int most_plain) {
    if (tick == 0 && events_ == EventsAre::Alike && pattern_.rows == 0) consider_events();
    if (pattern_.rows > 0) return play_pattern(most, most_plain);
    const int horizon = known_ticks_ > 0 ? std::exchange(known_ticks_, 0) : straight_ticks(state_.get(), 0);
    is_plain = horizon >= std::min(kShortestPlain, most) && is_usual();
    if (!is_plain && work_ >= patience_) {
      look_for_rows();
      return plan(most, most_plain);
    }
    if (!is_plain) copy_state(state_, ahead_);
    planned_ = is_plain ? std::min(horizon, most_plain) : write_out(0, most, horizon, true);
    for (AnySignal<N>* signal = signals; signal != nullptr; signal = signal->next) signal->show(is_plain, planned_);
    return planned_;
  }

  /// Ends the block, which may have been cut short for want of input. The kernel's tick has not moved yet.
  __attribute__((noinline)) void commit_control(int ticks) {
    ticks_seen_ += ticks;
    if (pattern_.rows > 0) return pass_in_pattern(ticks);
    if (is_plain) {
      follow_lines(state_.get(), ticks);
    } else if (ticks == planned_) {
      state_.swap(ahead_);
    } else {
      step(state_.get(), 0, ticks, 0);
      known_ticks_ = 0;
    }
  }

  bool is_plain = true;
  AnySignal<N>* signals = nullptr;
  const std::unique_ptr<N[]> steps;
  const std::unique_ptr<Line<N>[]> next;

 private:
  using State = std::unique_ptr<N[]>;

  /// Masks on fewer ticks take less time than a block of their own.
  static constexpr int kShortestPlain = 128;
  static constexpr int kLongestRow = 4096;
  static constexpr I64 kEveryEvent = I64{1} << 40;
  // Work is counted in about a nanosecond. Each vain search for a pattern doubles the work before the next.
  static constexpr int kWorkOfLines = 20;
  static constexpr int kWorkOfStep = 2;
  static constexpr I64 kLeastPatience = 200;

  struct Pattern {
    /// It is kept after the pattern ends, as the likeliest for the next.
    int period = 0;
    /// None unless it is being played.
    I64 rows = 0;
    I64 row = 0;
    int place = 0;
    /// Where each stretch ends. They are not plain and plain in turn, and the last is not.
    std::vector<int> ends;
    int stretch = 0;
    /// The longest that is not plain.
    int block = 0;
    AnySignal<N>* signals = nullptr;
  };

  void copy_state(const State& from, State& to) const { std::copy_n(from.get(), registers_, to.get()); }
  void follow_lines(N* state, I64 strides) const {
    for (int i = 0; i < registers_; ++i) state[i] += steps[i] * strides;
  }

  int straight_ticks(const N* state, int t) {
    work_ += kWorkOfLines;
    int horizon = find_lines(state, t, 1);
    for (int i = 0; i < registers_; ++i) horizon = next[i].step == steps[i] ? horizon : 1;
    return horizon;
  }

  /// Writes up to `most` ticks in the signals and moves `ahead_` past them. The first lies on lines with that horizon.
  __attribute__((noinline)) int write_out(int first, int most, int horizon, bool stops_at_plain) {
    // Where lines keep bending, looking for them costs more than it saves, so the looks grow rarer.
    for (int ticks = 0, patience = 2;;) {
      const bool is_worth_a_line = horizon >= patience + 4;
      const int count = std::min(is_worth_a_line ? horizon : patience, most - ticks);
      if (is_worth_a_line) {
        for (AnySignal<N>* signal = signals; signal != nullptr; signal = signal->next) signal->write_line(ticks, count);
        follow_lines(ahead_.get(), count);
      } else {
        step(ahead_.get(), first + ticks, count, ticks);
        work_ += kWorkOfStep * count;
        patience *= 2;
      }
      if ((ticks += count) == most) return ticks;
      horizon = straight_ticks(ahead_.get(), first + ticks);
      if (!stops_at_plain || horizon < kShortestPlain || !is_usual()) continue;
      known_ticks_ = horizon;
      return ticks;
    }
  }

  /// Puts some coming ticks on the tapes. `ahead_` is the state before them, and then after them.
  __attribute__((cold, noinline)) void record(int first, int end) {
    if (first == 0) copy_state(state_, ahead_);
    for (int count = 0; first < end; first += count) {
      count = write_out(first, std::min(end - first, block_), straight_ticks(ahead_.get(), first), false);
      for (AnySignal<N>* signal = signals; signal != nullptr; signal = signal->next) signal->record(first, count);
    }
  }

  __attribute__((cold, noinline)) std::unique_ptr<U8[]> find_bends(int ticks) const {
    std::unique_ptr<U8[]> bends(new U8[ticks]());
    for (AnySignal<N>* signal = signals; signal != nullptr; signal = signal->next)
      signal->mark_bends(bends.get(), ticks);
    return bends;
  }

  static int next_bend(const U8* bends, int after, int ticks) { return find_flag(bends, after + 1, ticks, 1); }

  /// Events are a pattern that needs no proof, and that is worth recording once they have taken as much work.
  __attribute__((noinline)) void consider_events() {
    if (event_ticks() > kLongestRepeatedEvent || all_work_ + work_ < kWorkOfStep * event_ticks()) return;
    record(0, static_cast<int>(event_ticks()));
    start_pattern(static_cast<int>(event_ticks()), kEveryEvent);
  }

  /// The shortest period of the signals over the coming ticks; 0 if there is none.
  __attribute__((cold, noinline)) int guess_period(int ticks) {
    record(0, ticks);
    const std::unique_ptr<U8[]> bends = find_bends(ticks);
    // A sloping line takes two ticks to show its bend.
    const int first = next_bend(bends.get(), 1, ticks);
    for (int bend = first; bend < ticks;) {
      bend = next_bend(bends.get(), bend, ticks);
      const int period = std::max(bend - first, 2);
      const AnySignal<N>* signal = signals;
      if (bend == ticks || 2 * period > ticks) break;
      while (signal != nullptr && signal->repeats(period)) signal = signal->next;
      if (signal == nullptr) return period;
    }
    return 0;
  }

  /// Follows one row on lines that run from row to row, which proves for how many rows the pattern holds.
  __attribute__((cold, noinline)) bool try_period(int period, I64 ticks_left_in_event) {
    // The proof takes work for each tick of a row, and the pattern saves work for each row.
    const I64 fewest_rows = std::max(period / 4, 4);
    if (period == 0 || ticks_left_in_event / period < fewest_rows) return false;
    record(0, period);
    const State state(new N[registers_]);
    for (int i = 0; i < registers_; ++i) steps[i] = ahead_[i] - (state[i] = state_[i]);
    I64 rows = ticks_left_in_event / period;
    for (int t = 0; t < period; ++t) {
      rows = std::min<I64>(rows, find_lines(state.get(), t, period));
      if (rows < fewest_rows) return false;
      for (int i = 0; i < registers_; ++i) {
        state[i] = next[i].first;
        steps[i] = next[i].step;
      }
    }
    for (int i = 0; i < registers_; ++i) {
      if (steps[i] != ahead_[i] - state_[i]) return false;
    }
    record(period, 2 * period);
    for (int i = 0; i < registers_; ++i) steps[i] = state[i] - state_[i];
    start_pattern(period, rows);
    return true;
  }

  __attribute__((cold, noinline)) void look_for_rows() {
    const I64 left = events_ == EventsAre::Unseen ? kEveryEvent - 1 : std::min(event_ticks() - tick, kEveryEvent - 1);
    all_work_ += work_;
    if (!try_period(pattern_.period, left) && (pattern_.period == 0 || ++failures_ % 4 == 0)) {
      const auto longest = std::min<I64>(2 * static_cast<I64>(std::sqrt(static_cast<double>(left))), kLongestRow);
      const I64 ticks = std::min({2 * longest + 8, ticks_seen_, left});
      if (const int period = ticks < 8 ? 0 : guess_period(static_cast<int>(ticks)); period != 0)
        try_period(pattern_.period = period, left);
    }
    const bool has_paid = pattern_.rows * pattern_.period >= kLongestBlock;
    patience_ = has_paid ? kLeastPatience : 2 * patience_;
    work_ = 0;
  }

  __attribute__((cold, noinline)) void start_pattern(int period, I64 rows) {
    pattern_.period = period;
    pattern_.rows = rows;
    pattern_.row = pattern_.place = pattern_.stretch = known_ticks_ = 0;
    pattern_.ends.clear();
    pattern_.signals = nullptr;
    for (AnySignal<N>* signal = signals; signal != nullptr; signal = signal->next) {
      if (signal->loop_tape(period, block_)) signal->next_to_play = std::exchange(pattern_.signals, signal);
    }
    const std::unique_ptr<U8[]> bends = find_bends(period);
    for (int first = 0, end = 0; first < period; first = end) {
      end = next_bend(bends.get(), first, period);
      if (end - first < kShortestPlain) continue;
      play_signals(first, true, 2);
      if (is_usual()) pattern_.ends.insert(pattern_.ends.end(), {first, end});
    }
    // The last stretch goes on into the next row's first.
    pattern_.ends.push_back(period + (pattern_.ends.empty() ? block_ : pattern_.ends[0]));
    // Blocks of whole rows all have the same flags, so what is found in them can be kept. Whole vectors are better yet.
    const int both = period * std::max(kVectorBytes / (period & -period), 1);
    const int grain = both <= block_ ? both : period;
    pattern_.block = grain <= block_ ? block_ / grain * grain : block_;
  }

  void play_signals(int place, bool as_lines, int ticks) const {
    for (AnySignal<N>* signal = pattern_.signals; signal != nullptr; signal = signal->next_to_play)
      signal->play(pattern_.row, place, as_lines, ticks);
  }

  int play_pattern(int most, int most_plain) {
    while (pattern_.ends[pattern_.stretch] <= pattern_.place) ++pattern_.stretch;
    is_plain = pattern_.stretch % 2 == 1;
    const I64 ticks_left_in_pattern = (pattern_.rows - pattern_.row) * pattern_.period - pattern_.place;
    const int ticks =
        static_cast<int>(std::min<I64>({pattern_.ends[pattern_.stretch] - pattern_.place, ticks_left_in_pattern,
                                        is_plain ? most_plain : std::min(most, pattern_.block)}));
    play_signals(pattern_.place, is_plain, ticks);
    return ticks;
  }

  void pass_in_pattern(int ticks) {
    if ((pattern_.place += ticks) < pattern_.period) return;
    const int rows = pattern_.place < 2 * pattern_.period ? 1 : pattern_.place / pattern_.period;
    pattern_.place -= rows * pattern_.period;
    pattern_.stretch = 0;
    if (pattern_.rows != kEveryEvent && (pattern_.row += rows) == pattern_.rows) leave_pattern();
  }

  __attribute__((cold, noinline)) void leave_pattern() {
    follow_lines(state_.get(), pattern_.row);
    for (int t = -pattern_.place; t < 0; t += block_) step(state_.get(), t, std::min(block_, -t), 0);
    pattern_.rows = 0;
  }

  int registers_;
  int block_;
  EventsAre events_;
  /// Before the block, or before a pattern's first row.
  State state_;
  State ahead_;
  int planned_ = 0;
  /// The horizon of the lines, if they are already those of the next block.
  int known_ticks_ = 0;
  Pattern pattern_;
  /// Since the last search, and before it.
  I64 work_ = 0;
  I64 all_work_ = 0;
  I64 patience_ = 0;
  I64 ticks_seen_ = 0;
  int failures_ = 0;
};

}  // namespace headrace::runtime
