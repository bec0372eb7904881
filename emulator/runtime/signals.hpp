// Signal, a value that a kernel's control gives to its data. In a plain block it is a line, and in any other an array.
// It also has a tape, on which one row of a repeating pattern is kept.
#pragma once

#include <memory>
#include <utility>

#include "emulator/runtime/flags.hpp"
#include "emulator/runtime/lines.hpp"

namespace headrace::runtime {

enum class Shape { Flag, Level, Sloping };

/// What does not depend on the type of its values.
template <class N>
class AnySignal {
 public:
  explicit AnySignal(Shape shape) : shape_(shape) {}
  AnySignal(const AnySignal&) = delete;
  AnySignal& operator=(const AnySignal&) = delete;
  virtual ~AnySignal() = default;

  Line<N> line{};
  /// For a flag.
  Flags flags;
  // The links of two lists.
  AnySignal* next = nullptr;
  AnySignal* next_to_play = nullptr;

  /// Writes the line into the signal's own array.
  virtual void write_line(int first, int count) = 0;
  /// Gives a block the line, or else that array.
  virtual void show(bool is_plain, int ticks) = 0;

  /// Copies from that array to the tape, whose end is then there.
  virtual void record(int place, int count) = 0;
  /// Sets the flag of each tick of the tape that leaves the line of the ticks before it.
  virtual void mark_bends(U8* bends, int ticks) const = 0;
  /// Whether all of the tape rises by the same amount in each period.
  virtual bool repeats(int period) const = 0;
  /// Makes a pattern of a tape with two rows, or with one if all rows are the same. Returns whether it needs playing,
  /// which a flag that never changes does not.
  virtual bool loop_tape(int period, int block) = 0;
  /// Gives a block its values from the pattern.
  virtual void play(I64 row, int place, bool is_plain, int ticks) = 0;

 protected:
  Shape shape_;
};

template <class N, class T>
class Signal final : public AnySignal<N> {
 public:
  /// It joins the list that starts at `first`.
  __attribute__((cold, noinline)) Signal(AnySignal<N>*& first, Shape shape) : AnySignal<N>(shape) {
    this->next = std::exchange(first, this);
  }
  __attribute__((cold, noinline)) ~Signal() override = default;

  /// Null in a plain block.
  const T* each = nullptr;
  alignas(64) T own[kLongestBlock + 64]{};

  void write_line(int first, int count) override {
    const auto start = static_cast<Wrapping>(this->line.first);
    const auto step = static_cast<Wrapping>(this->line.step);
    T* const to = own + first;
    if (sizeof(T) == 1 && step == 0) {
      std::memset(static_cast<void*>(to), static_cast<U8>(start), count);
      return;
    }
#pragma omp simd
    for (int t = 0; t < count; ++t) to[t] = static_cast<T>(start + step * t);
  }

  void show(bool is_plain, int ticks) override { point_at(is_plain ? nullptr : own, ticks); }

  __attribute__((cold)) void record(int place, int count) override {
    reserve(tape_, place, place + count);
    std::memcpy(tape_.values.get() + place, own, count * sizeof(T));
    recorded_ = place + count;
    moves_ = false;
  }

  void mark_bends(U8* bends, int ticks) const override {
    const T* const tape = tape_.values.get();
    const T* const rises = rises_.values.get();
    if (this->shape_ != Shape::Sloping) {
#pragma omp simd
      for (int t = 1; t < ticks; ++t) bends[t] |= tape[t] != tape[t - 1] ? 1 : 0;
    }
    for (int t = 2; this->shape_ == Shape::Sloping && t < ticks; ++t)
      bends[t] |= N(tape[t]) - N(tape[t - 1]) != N(tape[t - 1]) - N(tape[t - 2]) ? 1 : 0;
    for (int t = 1; moves_ && t < ticks; ++t) bends[t] |= rises[t] != rises[t - 1] ? 1 : 0;
  }

  __attribute__((cold)) bool repeats(int period) const override {
    const T* const tape = tape_.values.get();
    if (this->shape_ == Shape::Flag) return std::memcmp(tape, tape + period, recorded_ - period) == 0;
    for (int t = 1; t + period < recorded_; ++t) {
      if (rise(t, period) != rise(0, period)) return false;
    }
    return true;
  }

  __attribute__((cold)) bool loop_tape(int period, int block) override {
    const int size = period + block + 64;
    ++version_;
    moves_ = recorded_ > period && std::memcmp(tape_.values.get(), &tape_.values[period], period * sizeof(T)) != 0;
    if (moves_) {
      reserve(rises_, 0, size);
      for (int t = 0; t < period; ++t) rises_.values[t] = rise(t, period);
      repeat_start(rises_.values.get(), period, size);
    }
    reserve(tape_, period, size);
    T* const tape = tape_.values.get();
    if (!moves_) repeat_start(tape, period, size);
    for (int t = period; moves_ && t < size; ++t) tape[t] = raised(tape[t - period], rises_.values[t], 1);
    this->line = {N(*tape), 0};
    point_at(tape, period);
    return this->shape_ != Shape::Flag || this->flags.each != nullptr;
  }

  void play(I64 row, int place, bool is_plain, int ticks) override {
    const T* const tape = tape_.values.get() + place;
    const T* const rises = moves_ ? rises_.values.get() + place : nullptr;
    if (is_plain) {
      // One tick is a line of any slope, and the tape's next value may lie beyond a bend.
      this->line = {N(moves_ ? raised(*tape, *rises, row) : *tape), ticks > 1 ? N(tape[1]) - N(tape[0]) : 0};
      return point_at(nullptr, ticks);
    }
    if (!moves_) return point_at(tape, ticks);
#pragma omp simd
    for (int t = 0; t < in_whole_vectors(ticks); ++t) own[t] = raised(tape[t], rises[t], row);
    point_at(own, ticks);
  }

 private:
  /// Unsigned arithmetic wraps, so a step needs only as many bits as the values.
  using Wrapping = std::conditional_t<(sizeof(T) <= 4), U32, std::conditional_t<sizeof(T) == 8, U64, soft::Magnitude>>;

  struct Tape {
    std::unique_ptr<T[]> values;
    int room = 0;
  };

  __attribute__((cold, noinline)) static void reserve(Tape& tape, int kept, int size) {
    if (size <= tape.room) return;
    T* const larger = new T[tape.room = 2 * size];
    if (kept > 0) std::memcpy(larger, tape.values.get(), kept * sizeof(T));
    tape.values.reset(larger);
  }

  static T raised(T value, T rise, I64 rows) {
    return static_cast<T>(static_cast<Wrapping>(value) + static_cast<Wrapping>(rise) * static_cast<Wrapping>(rows));
  }
  T rise(int t, int period) const { return raised(tape_.values[t + period], tape_.values[t], -1); }

  void point_at(const T* values, int ticks) {
    each = values;
    if constexpr (std::is_same_v<T, U8>) {
      if (this->shape_ != Shape::Flag) return;
      if (values == nullptr || values == own) {
        this->flags = Flags(values, this->line.first != 0).settled(ticks);
        return;
      }
      const Flags taped = Flags::lasting(values, version_);
      if (!taped.is_sure_to_equal(last_.taped) || ticks != last_.ticks) last_ = {taped, ticks, taped.settled(ticks)};
      this->flags = last_.settled;
    }
  }

  Tape tape_;
  /// How much each tick's value grows from one row to the next, if any does.
  Tape rises_;
  bool moves_ = false;
  int recorded_ = 0;
  I64 version_ = 0;
  /// The latest block of flags from the tape, which is mostly the same as the next.
  struct {
    Flags taped;
    int ticks = 0;
    Flags settled;
  } last_;
};

}  // namespace headrace::runtime
