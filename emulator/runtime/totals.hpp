// Running sums, peaks and troughs of integers that are read on few ticks. Their order does not matter, so the ticks
// between two readings are folded in vector lanes.
#pragma once

#include "emulator/runtime/strips.hpp"

namespace headrace::runtime {

template <class T, int Bytes = kVectorBytes>
struct Lanes {
  typedef T Vector __attribute__((vector_size(Bytes)));  // NOLINT(modernize-use-using): GCC needs it
  static constexpr int kCount = Bytes / sizeof(T);

  static Vector load(const void* from) {
    Vector loaded;
    std::memcpy(&loaded, from, Bytes);
    return loaded;
  }
  /// All ones in the first `count` lanes, and zeros in the rest.
  static Vector first(int count) {
    constexpr U64 kOnes = ~U64{0};
    static constexpr U64 kMasks[16] = {kOnes, kOnes, kOnes, kOnes, kOnes, kOnes, kOnes, kOnes};
    return load(reinterpret_cast<const char*>(kMasks + 8) - count * sizeof(T));
  }
};

/// Combines the halves of a vector until it has `Least` bytes.
template <class T, int Least, class Vector, class Combine>
inline auto halved(Vector whole, Combine combine) {
  if constexpr (sizeof whole == Least) {
    return whole;
  } else {
    typename Lanes<T, sizeof whole / 2>::Vector halves[2];
    std::memcpy(halves, &whole, sizeof whole);
    return halved<T, Least>(combine(halves[0], halves[1]), combine);
  }
}

template <class T>
using Doubled = std::conditional_t<sizeof(T) == 1, U16, std::conditional_t<sizeof(T) == 2, U32, U64>>;

/// The sums of neighbouring unsigned lanes, in lanes of twice the width if there are such.
template <class T, class Vector>
inline auto pair_sums(Vector narrow) {
  const auto wide = same_bits<typename Lanes<Doubled<T>, sizeof narrow>::Vector>(narrow);
  if constexpr (sizeof(T) == 8) {
    return wide;
  } else {
    return (wide & std::numeric_limits<T>::max()) + (wide >> 8 * sizeof(T));
  }
}

/// A sum that wraps to `Width` bits.
template <bool Signed, int Width>
struct Sum {
  template <class T>
  using State = U64;

  template <class T>
  static U64 neutral() {
    return 0;
  }
  static U64 combine(U64 a, U64 b) { return a + b; }
  static auto result(U64 state) { return low_bits_of<Signed, Width>(state); }
};

/// The sum of some terms, modulo 2^64. It reads on to the end of a vector.
template <bool Signed, int Width, class T>
inline U64 fold_run(Sum<Signed, Width> /*sum*/, const T* terms, int count) {
  using Raw = std::make_unsigned_t<T>;
  using Narrow = Lanes<Raw>;
  // With this added, no term is negative. The terms of one block cannot overflow a lane of twice their width.
  constexpr Raw kBias = std::is_signed_v<T> ? Raw{1} << (8 * sizeof(T) - 1) : 0;
  const int whole = (count - 1) & -Narrow::kCount;
  auto sums = pair_sums<Raw>((Narrow::load(terms + whole) ^ kBias) & Narrow::first(count - whole));
  for (int t = 0; t < whole; t += Narrow::kCount) sums += pair_sums<Raw>(Narrow::load(terms + t) ^ kBias);
  const auto add = [](auto a, auto b) { return a + b; };
  if constexpr (sizeof(T) == 1) {
    return halved<U32, 4>(pair_sums<U16>(sums), add)[0] - U64{kBias} * count;
  } else {
    return halved<Doubled<Raw>, sizeof(Doubled<Raw>)>(sums, add)[0] - U64{kBias} * count;
  }
}

template <bool Largest>
struct Extreme {
  template <class T>
  using State = T;

  template <class T>
  static T neutral() {
    return Largest ? std::numeric_limits<T>::lowest() : std::numeric_limits<T>::max();
  }
  template <class T>
  static T combine(T a, T b) {
    return Largest ? (a < b ? b : a) : (b < a ? b : a);
  }
  template <class T>
  static T result(T state) {
    return state;
  }
};

template <bool Largest, class T>
inline T fold_run(Extreme<Largest> /*extreme*/, const T* terms, int count) {
  using Own = Lanes<T>;
  const auto combine = [](auto a, auto b) { return Extreme<Largest>::combine(a, b); };
  const int whole = (count - 1) & -Own::kCount;
  const auto inside = Own::first(count - whole);
  auto best = (Own::load(terms + whole) & inside) | (~inside & Extreme<Largest>::template neutral<T>());
  for (int t = 0; t < whole; t += Own::kCount) best = combine(best, Own::load(terms + t));
  return halved<T, sizeof(T)>(best, combine)[0];
}

/// total = restart ? term : Fold of the total a tick ago and term.
template <class Fold, class T>
class Total {
 public:
  /// Writes the totals of the `wanted` ticks, and perhaps those of others.
  template <class Result>
  __attribute__((noinline)) void run(const T* terms, Flags restart, const Marks& wanted, int ticks, Result* totals) {
    constexpr int kShortestRow = 12;
    const State neutral = Fold::template neutral<T>();
    State state = state_;
    const auto step = [&](int t) { state = Fold::combine(state, static_cast<State>(terms[t])); };
    if (!wanted.are_listed() || wanted.count() > ticks / kShortestRow + 1 || !restarts_.find(restart, ticks)) {
      for (int t = 0; t < ticks; ++t) {
        state = static_cast<State>(choose<U64>(restart[t], neutral, state));
        step(t);
        totals[t] = static_cast<Result>(Fold::result(state));
      }
      state_ = state;
      return;
    }
    // A vector that starts after this tick could reach past the memory that has the terms.
    const int last_start = in_whole_vectors(ticks) - Lanes<T>::kCount;
    for (int i = 0, next = 0, first = 0; first < ticks; ++i) {
      const int end = std::min(wanted[i] + 1, ticks);
      for (; restarts_[next] < end; state = neutral) first = restarts_[next++];
      const int vector_end = end <= last_start ? end : end - ((end - first) & (Lanes<T>::kCount - 1));
      if (first < vector_end) state = Fold::combine(state, fold_run(Fold{}, terms + first, vector_end - first));
      for (first = vector_end; first < end; ++first) {
        step(first);
        keep_scalar();
      }
      totals[end - 1] = static_cast<Result>(Fold::result(state));
    }
    state_ = state;
  }

 private:
  using State = typename Fold::template State<T>;

  State state_{};
  Marks restarts_;
};

}  // namespace headrace::runtime
