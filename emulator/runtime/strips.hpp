// The storage of a kernel that runs a block of ticks at a time, and the steps that move values without computing:
// inputs, outputs, holds and memories. Each has a short way for a block on which its enable or address is regular.
#pragma once

#include "emulator/runtime/flags.hpp"
#include "emulator/runtime/queues.hpp"

namespace headrace::runtime {

/// A value's ticks in one block, after those `History` ticks before it that offsets still need.
template <class T, int History, int Block, int Lanes = 1>
class Strip {
 public:
  using Element = T;
  static constexpr int kHistory = History;
  static constexpr int kLanes = Lanes;
  static constexpr std::size_t kKept = static_cast<std::size_t>(History) * Lanes;
  /// A long history stays where it is while blocks slide past it, and a short one is copied after each block.
  static constexpr bool kSlides = History > 64;

  Strip() : view(own()) {}

  T* own() { return values_ + kLead + (kSlides ? at_ : 0); }
  /// For a step that is about to write the block's values.
  T* rewritten() {
    filled_ = 0;
    view = own();
    return own();
  }

  /// It writes nothing where the last block left the same value.
  __attribute__((noinline)) void fill(T value, int count) {
    const int kept = !kSlides && std::memcmp(own(), &value, sizeof value) == 0 ? filled_ : 0;
    T* const to = rewritten();
#pragma omp simd
    for (int t = kept; t < count; ++t) to[t] = value;
    filled_ = std::max(kept, count);
  }

  /// Ends a block of `count` ticks.
  void keep(int count) {
    if constexpr (kSlides) {
      at_ += static_cast<std::size_t>(count) * Lanes;
      if (at_ < kSlack) return;
      std::memmove(values_ + kLead - kKept, own() - kKept, kKept * sizeof(T));
      at_ = 0;
    } else if constexpr (History > 0) {
      if (count >= History) {
        std::memcpy(own() - kKept, view + count * Lanes - kKept, kKept * sizeof(T));
      } else {
        std::memmove(own() - kKept, view + count * Lanes - kKept, kKept * sizeof(T));
      }
    }
  }

  /// Where the block's values are: in the strip, a queue or a memory.
  const T* view;

 private:
  static constexpr std::size_t kLead = (kKept + 63) / 64 * 64;
  static constexpr std::size_t kSlack = kSlides ? 4 * kKept : 0;

  std::size_t at_ = 0;
  int filled_ = 0;
  // The odd size keeps neighbouring strips from falling in the same sets of the cache.
  alignas(64) T values_[kLead + kSlack + Block * Lanes + 64 / sizeof(T)]{};
};

/// Values that follow from counters and repeat every `period` ticks, written out for a block from any phase.
template <class T>
class Cycle {
 public:
  /// Returns where to write one period, which repeat() then copies.
  __attribute__((noinline)) T* prepare(int period, int block) {
    if (version_++ == 0) values_.reset(new T[size_ = (period_ = period) + block]);
    return values_.get();
  }
  void repeat() { repeat_start(values_.get(), period_, size_); }
  bool is_empty() const { return version_ == 0; }
  const T* from(I64 phase) const { return values_.get() + phase; }
  Flags flags(I64 phase) const { return Flags::lasting(from(phase), version_); }

 private:
  std::unique_ptr<T[]> values_;
  int period_ = 0;
  int size_ = 0;
  I64 version_ = 0;
};

/// The value that has an unsigned integer's lowest bits.
template <bool Signed, int Width, class T>
inline auto low_bits_of(T x) {
  constexpr int kSpare = 8 * sizeof(T) - Width;
  return static_cast<std::conditional_t<Signed, std::make_signed_t<T>, T>>(x << kSpare) >> kSpare;
}

/// A select of unsigned integers that never becomes a branch, which random data would mispredict.
template <class T>
inline T choose(bool condition, T if_true, T if_false) {
  const T mask = T{0} - condition;
  return (if_true & mask) | (if_false & ~mask);
}

/// An address on each tick of a block, or without `each` a line through them.
template <class T>
struct Addresses {
  const T* each;
  I64 first;
  I64 step;
  /// A line that does not move is read by loops that take only its first word.
  bool needs_one = false;

  I64 operator[](int t) const { return each != nullptr ? static_cast<I64>(each[t]) : first + step * t; }
};

/// An input of a kernel.
template <class Words>
class Intake {
 public:
  using T = typename Words::Element;

  /// Puts each word at its tick, and returns how many of the ticks have all that they need.
  __attribute__((noinline)) int take(const Queue& queue, std::size_t available, Flags enable, int ticks) {
    enable_ = enable.settled(ticks);
    const T* from = queue.front<T>();
    T* const to = words.rewritten();
    if (enable_.is_always()) ticks = static_cast<int>(std::min<std::size_t>(ticks, available));
    const bool has_history = (!Words::kSlides || queue.lasts()) && std::min(streak_, queue.behind()) >= Words::kHistory;
    // Loops read whole vectors, and one even for a block of no ticks.
    const auto words_read = static_cast<std::size_t>(in_whole_vectors(std::max(ticks, 1)));
    if (enable_.is_always() && has_history && available >= words_read) {
      words.view = from;
      return ticks;
    }
    if (Words::kSlides && std::exchange(lacks_history_, false) && has_history)
      std::memcpy(to - Words::kKept, from - Words::kKept, sizeof(T) * Words::kKept);
    if (enable_.is_always()) {
      if (ticks > 0) std::memcpy(to, from, sizeof(T) * Words::kLanes * ticks);
    } else if (marks_.find(enable_, ticks)) {
      const int count = static_cast<int>(std::min<std::size_t>(marks_.count(), available));
      for (int i = 0; i < count; ++i)
        std::memcpy(to + marks_[i] * Words::kLanes, from + i * Words::kLanes, sizeof(T) * Words::kLanes);
      return marks_[count];
    } else if (has_long_runs(enable.each, ticks)) {
      return copy_runs<true>(to, from, sizeof(T) * Words::kLanes, enable.each, ticks, available);
    } else {
      const T* const end = from + available * Words::kLanes;
      for (int t = 0; t < ticks; ++t) {
        const U8 takes = enable.each[t];
        if (from == end && takes != 0) return t;
        // A tick that takes nothing gets the next word anyway, which saves a branch.
        if (from != end) std::memcpy(to + t * Words::kLanes, from, sizeof(T) * Words::kLanes);
        from += takes * Words::kLanes;
      }
    }
    return ticks;
  }

  __attribute__((noinline)) void commit(Queue& queue, int ticks) {
    lacks_history_ = Words::kSlides && words.view != words.own();
    if (!lacks_history_) words.keep(ticks);
    queue.pop(enable_.count(0, ticks));
    streak_ = enable_.is_always() ? streak_ + ticks : 0;
  }

  Words words;

 private:
  Flags enable_{};
  Marks marks_;
  /// The latest ticks that all took a word, so that the queue has their history.
  std::size_t streak_ = 0;
  /// A long history is not copied for as long as the host's memory has it.
  bool lacks_history_ = false;
};

/// Copies the words of the ticks that have `enable` set, and returns their number.
template <int Lanes, class T>
int compress(const T* words, const U8* enable, int ticks, T* to) {
  const auto copy = [&](int t, int place) { std::memcpy(to + place * Lanes, words + t * Lanes, sizeof(T) * Lanes); };
  // In a short block, counting the flags takes longer than listing them.
  if (Marks marks; (ticks <= kVectorBytes || Flags{enable, false}.count(0, ticks) <= ticks / 8) &&
                   marks.find({enable, false}, ticks)) {
    for (int i = 0; i < marks.count(); ++i) copy(marks[i], i);
    return marks.count();
  }
  if (has_long_runs(enable, ticks)) {
    copy_runs<false>(to, words, sizeof(T) * Lanes, enable, ticks, ticks);
    return Flags{enable, false}.count(0, ticks);
  }
  // Every tick is copied and some are then overwritten, so the last must be one that stays.
  while (enable[ticks - 1] == 0) --ticks;
  int count = 0;
#pragma GCC unroll 8
  for (int t = 0; t < ticks; ++t) {
    copy(t, count);
    count += enable[t];
  }
  return count;
}

/// Where a loop should write an output's words: straight in the queue, if they need no packing. A loop with an output
/// runs past the block's end only if that is within its first vector.
template <class T>
T* output_place(const Queue& queue, Flags enable, int ticks, T* unpacked) {
  return enable.is_always() && ticks >= kVectorBytes ? queue.back<T>() : unpacked;
}

/// Moves the words that a block gives from there to the queue, and returns their number.
template <int Lanes, class T>
__attribute__((noinline)) int pack(const T* words, Flags enable, int ticks, T* to) {
  if (enable.each != nullptr) return compress<Lanes>(words, enable.each, ticks, to);
  if (enable.is_always() && words != to) std::memcpy(to, words, sizeof(T) * Lanes * ticks);
  return enable.is_always() ? ticks : 0;
}

/// Marks the ends of the events that end inside a block, before its words are pushed.
__attribute__((noinline)) inline void end_events(Queue& queue, Flags enable, int ticks, I64 first_tick,
                                                 I64 event_ticks) {
  if (event_ticks == 1 && queue.has_few_words) return queue.end_single_ticks(enable.each, enable.is_always(), ticks);
  std::size_t words = queue.given();
  for (I64 start = 0, end = event_ticks - first_tick; end <= ticks; start = end, end += event_ticks)
    queue.end_event(words += enable.count(static_cast<int>(start), static_cast<int>(end)));
}

/// held = store ? fresh : is_warm ? held a tick ago : initial.
template <class Held, class Fresh>
__attribute__((noinline)) void hold(Held& held, Marks& marks, Flags store, const Fresh* fresh, int stride,
                                    Flags is_warm, typename Held::Element initial, int ticks) {
  using T = typename Held::Element;
  store = store.settled(ticks);
  is_warm = is_warm.settled(ticks);
  T value = held.own()[-1];
  if (store.is_never() && is_warm.each == nullptr) return held.fill(is_warm.is_always() ? value : initial, ticks);
  T* const to = held.rewritten();
  if (store.is_always()) {
#pragma omp simd
    for (int t = 0; t < ticks; ++t) to[t] = static_cast<T>(fresh[t * stride]);
    return;
  }
  if (is_warm.is_always() && marks.find(store, ticks)) {
    // Each value is spread in whole vectors, and the next overwrites what is too much.
    constexpr int kLanes = std::max<int>(16 / sizeof(T), 1);
    for (int i = 0, t = 0;; value = static_cast<T>(fresh[(t = marks[i++]) * stride])) {
      for (; t < marks[i]; t += kLanes) std::fill_n(to + t, kLanes, value);
      if (i == marks.count()) return;
    }
  }
  for (int t = 0; t < ticks; ++t)
    to[t] = value = store[t] ? static_cast<T>(fresh[t * stride]) : is_warm[t] ? value : initial;
}

constexpr int kShortestGroupedGather = 64;

/// Addresses that come from counters mostly run on or stand still, and such a group takes no load for each.
template <class T, class Address>
__attribute__((noinline)) void gather(const T* memory, const Address* addresses, int ticks, T* to) {
  constexpr int kGroup = 16;
  for (int first = 0; first < ticks; first += kGroup) {
    const Address* const group = addresses + first;
    const int count = std::min(ticks - first, kGroup);
    const auto has_step = [&](Address step) {
      if (count < kGroup || I64(group[kGroup - 1]) != I64(group[0]) + step * (kGroup - 1)) return false;
      Address strays = 0;
      for (int i = 0; i < kGroup; ++i) strays |= static_cast<Address>(group[0] + step * i) ^ group[i];
      return strays == 0;
    };
    if (has_step(1)) {
      std::memcpy(to + first, memory + group[0], kGroup * sizeof(T));
    } else if (has_step(0)) {
      std::fill_n(to + first, kGroup, T{memory[group[0]]});
    } else {
#pragma GCC unroll 4
      for (int i = 0; i < count; ++i) to[first + i] = memory[group[i]];
    }
  }
}

template <class Values, class T, class Address>
__attribute__((noinline)) void copy_block(Values& values, const T* memory, const Addresses<Address>& address,
                                          int ticks) {
  if (address.each == nullptr && address.step == 0) return values.fill(memory[address.first], ticks);
  T* const to = values.rewritten();
  if (const Address* const each = address.each) {
    if (ticks >= kShortestGroupedGather) return gather(memory, each, ticks, to);
#pragma GCC unroll 4
    for (int t = 0; t < ticks; ++t) to[t] = memory[each[t]];
  } else if (address.step != 1) {
    for (I64 t = 0, at = address.first, step = address.step; t < ticks; ++t, at += step) to[t] = memory[at];
  } else {
    std::memcpy(to, memory + address.first, ticks * sizeof(T));
  }
}

/// Reads a memory that does not change during the block. A run of addresses needs no copy if `may_point`.
template <class Values, class T, class Address>
void read_block(Values& values, const T* memory, const Addresses<Address>& address, int ticks, bool may_point = true) {
  if (Values::kHistory > 0 || !may_point || address.each != nullptr || address.step != (address.needs_one ? 0 : 1))
    return copy_block(values, memory, address, ticks);
  values.view = memory + address.first;
}

template <class Values, class Address>
struct ReadPort {
  Values& values;
  const Addresses<Address>& address;
};
template <class Values, class Address>
ReadPort(Values&, Addresses<Address>) -> ReadPort<Values, Address>;

template <class T, class Address, class Value, class... Ports>
__attribute__((noinline)) void write_among_reads(T* memory, Flags enable, const Addresses<Address>& address,
                                                 const Value* value, int ticks, Ports... reads) {
  const auto is_run = [](const auto& addresses) { return addresses.each == nullptr && addresses.step == 1; };
  if (enable.is_always() && is_run(address) && (is_run(reads.address) && ...)) {
    // A read that trails the write sees this block's words, and any other sees those from before.
    const auto trails = [&](const auto& port) { return port.address.first < address.first; };
    const auto is_clear = [&](const auto& port) { return port.address.first >= address.first + ticks; };
    ((trails(reads) ? void() : read_block(reads.values, memory, reads.address, ticks, is_clear(reads))), ...);
    convert_each(value, memory + address.first, ticks);
    ((trails(reads) ? read_block(reads.values, memory, reads.address, ticks) : void()), ...);
    return;
  }
  // Copies of the addresses stay in registers, whatever the stores might overwrite.
  const auto in_order = [=](const Addresses<Address> written, const auto... ports) {
    for (int t = 0; t < ticks; ++t) {
      ((ports.first[t] = memory[ports.second[t]]), ...);
      if (enable[t]) memory[written[t]] = static_cast<T>(value[t]);
    }
  };
  in_order(address, std::pair(reads.values.rewritten(), reads.address)...);
}

/// A block of a RAM whose write does not depend on its reads.
template <class T, class Address, class Value, class... Ports>
void read_and_write(T* memory, Flags enable, const Addresses<Address>& address, const Value* value, int ticks,
                    Ports... reads) {
  enable = enable.settled(ticks);
  if (enable.is_never()) return (read_block(reads.values, memory, reads.address, ticks), ...);
  write_among_reads(memory, enable, address, value, ticks, reads...);
}

}  // namespace headrace::runtime
