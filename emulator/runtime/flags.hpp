// Conditions over a block of ticks: Flags says whether one holds on each tick, and Marks lists the ticks where it does.
#pragma once

#include <algorithm>

#include "emulator/runtime/scalars.hpp"

namespace headrace::runtime {

constexpr int kLongestBlock = 2048;

/// A SIMD loop runs on to the end of its last vector, since a tail of single ticks would take longer than many vectors.
/// So whatever it reads or writes has room for this many.
constexpr int in_whole_vectors(int ticks, int lanes = kVectorBytes) { return (ticks + lanes - 1) & -lanes; }

/// In a loop that seldom runs, and that would take long to vectorise.
inline void keep_scalar() { asm volatile(""); }

/// Copies the first `period` values on to the end.
template <class T>
__attribute__((noinline)) void repeat_start(T* values, int period, int size) {
  for (int done = period; done < size; done *= 2) std::copy_n(values, std::min(done, size - done), values + done);
}

/// A condition on each tick of a block, or without `each` the same on all of them.
class Flags {
 public:
  Flags() = default;
  Flags(const U8* each, bool all) : each(each), kind_(each != nullptr ? kUnsettled : all ? kAlways : kNever) {}
  /// For flags that stay as they are in memory for as long as their version, from 1, stays the same.
  static Flags lasting(const U8* each, I64 version) {
    Flags flags(each, false);
    flags.kind_ += version * kKinds;
    return flags;
  }

  const U8* each = nullptr;

  bool operator[](int t) const { return each != nullptr ? each[t] != 0 : is_always(); }
  bool is_always() const { return kind_ == kAlways; }
  bool is_never() const { return kind_ == kNever; }
  int count(int first, int end) const {
    return each != nullptr ? count_each(each, first, end) : is_always() ? end - first : 0;
  }
  /// Without `each`, if they prove to be all alike.
  Flags settled(int ticks) const { return kind_ % kKinds == kUnsettled ? settle(*this, ticks) : *this; }
  bool is_sure_to_equal(Flags earlier) const {
    return kind_ >= kKinds && kind_ == earlier.kind_ && each == earlier.each;
  }

 private:
  enum Kind { kNever, kAlways, kUnsettled, kMixed, kKinds };

  __attribute__((noinline)) static int count_each(const U8* each, int first, int end) {
    U16 set = 0;
#pragma omp simd reduction(+ : set)
    for (int t = first; t < end; ++t) set += each[t];
    return set;
  }

  __attribute__((noinline)) static Flags settle(Flags flags, int ticks) {
    if (ticks <= 1 || std::memcmp(flags.each, flags.each + 1, ticks - 1) == 0) return {nullptr, flags.each[0] != 0};
    flags.kind_ += kMixed - kUnsettled;
    return flags;
  }

  /// With the version. It is a whole word, since loading one that was stored in parts stalls the processor.
  U64 kind_ = kNever;
};

/// Whether flags change so seldom that a call for each run of them is quicker than a step for each.
__attribute__((noinline)) inline bool has_long_runs(const U8* flags, int ticks) {
  constexpr int kShortestRun = 32;
  U16 changes = 0;
#pragma omp simd reduction(+ : changes)
  for (int t = 1; t < ticks; ++t) changes += flags[t] ^ flags[t - 1];
  return changes <= ticks / kShortestRun;
}

/// The first tick from `first` on whose flag has that value, or else `ticks`.
inline int find_flag(const U8* flags, int first, int ticks, U8 value) {
  const void* const found = std::memchr(flags + first, value, ticks - first);
  return found != nullptr ? static_cast<int>(static_cast<const U8*>(found) - flags) : ticks;
}

/// Copies between words that lie at their ticks and words that lie side by side, a run of set flags at a time. It
/// stops for want of packed words, and returns the tick.
template <bool ToTicks>
__attribute__((noinline)) int copy_runs(void* to, const void* from, std::size_t word_bytes, const U8* flags, int ticks,
                                        std::size_t most_words) {
  std::size_t packed = 0;
  for (int first = find_flag(flags, 0, ticks, 1); first < ticks;) {
    const int end = find_flag(flags, first, ticks, 0);
    const std::size_t words = std::min<std::size_t>(end - first, most_words - packed);
    if (words > 0) {
      std::memcpy(static_cast<char*>(to) + (ToTicks ? first : packed) * word_bytes,
                  static_cast<const char*>(from) + (ToTicks ? packed : first) * word_bytes, words * word_bytes);
    }
    if (first + static_cast<int>(words) < end) return first + static_cast<int>(words);
    packed += words;
    first = find_flag(flags, end, ticks, 1);
  }
  return ticks;
}

/// The ticks on which a condition holds, if they are few enough to be worth a visit each.
class Marks {
 public:
  /// Returns whether they are.
  __attribute__((noinline)) bool find(Flags flags, int ticks) {
    if (flags.is_sure_to_equal(flags_) && ticks == at_[count_]) return are_listed_;
    flags_ = flags;
    const int most = ticks / kShortestGap + 1;
    int found = 0;
    for (int first = 0; flags.each != nullptr && first < ticks && found <= most; first += kAtOnce) {
      for (U32 bits = bits_of(flags.each + first); bits != 0; bits &= bits - 1)
        at_[found++] = static_cast<U16>(first + __builtin_ctz(bits));
    }
    are_listed_ = !flags.is_always() && found <= most;
    while (found > 0 && at_[found - 1] >= ticks) --found;
    at_[count_ = found] = static_cast<U16>(ticks);
    return are_listed_;
  }

  bool are_listed() const { return are_listed_; }
  int count() const { return count_; }
  /// After the last comes the block's end.
  int operator[](int index) const { return at_[index]; }

 private:
  static constexpr int kShortestGap = 3;
  static constexpr int kAtOnce = kVectorBytes >= 32 ? 32 : 16;

  static U32 bits_of(const U8* flags) {
    typedef char Bytes __attribute__((vector_size(kAtOnce)));  // NOLINT(modernize-use-using): GCC needs it
    Bytes bytes;
    std::memcpy(&bytes, flags, kAtOnce);
#if defined(__AVX2__)
    return __builtin_ia32_pmovmskb256(-bytes);
#elif defined(__SSE2__)
    return __builtin_ia32_pmovmskb128(-bytes);
#else
    U32 bits = 0;
    for (int i = 0; i < kAtOnce; ++i) bits |= static_cast<U32>(bytes[i] & 1) << i;
    return bits;
#endif
  }

  Flags flags_;
  bool are_listed_ = false;
  int count_ = 0;
  U16 at_[kLongestBlock / kShortestGap + 2 * kAtOnce];
};

}  // namespace headrace::runtime
