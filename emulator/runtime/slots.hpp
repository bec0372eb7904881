// The storage of an emulator that runs events side by side. A tile is the events that run together, one in each SIMD
// lane, and a slot holds one value of each of them. A lone event has slots of one lane.
#pragma once

#include "emulator/runtime/scalars.hpp"

namespace headrace::runtime {

constexpr int kAccumulatorRegisters = kVectorBytes == 64 ? 24 : 12;
/// With AVX2 a tile is two vectors, so that each weight is loaded once for both. With one, loads would set the pace.
constexpr int kTile = kVectorBytes == 16 ? 4 : 16;

template <class T, int N = kTile>
struct alignas(N == 1 ? alignof(T) : kVectorBytes) Slot {
  T lane[N];
};

template <class T>
struct Simd {
  typedef T Vector __attribute__((vector_size(kVectorBytes), may_alias));  // NOLINT(modernize-use-using): GCC needs it
  static constexpr int kLanes = kVectorBytes / sizeof(T);
  static constexpr int kPerSlot = kTile / kLanes;
};

using Words = Simd<I32>::Vector;
using UnsignedWords = Simd<std::uint32_t>::Vector;

/// A slot of 32-bit values is kSlotParts of these: vectors, or a lone event's value.
template <class T, int N>
struct SlotPart {
  using Type = typename Simd<T>::Vector;
};

template <class T>
struct SlotPart<T, 1> {
  using Type = T;
};

template <int N>
constexpr int kSlotParts = N == 1 ? 1 : Simd<I32>::kPerSlot;

/// The parts of a slot and of those after it, with lanes of type `As`.
template <class As, class T, int N>
inline auto* parts_of(Slot<T, N>* slot) {
  return reinterpret_cast<typename SlotPart<As, N>::Type*>(slot);
}

template <class As, class T, int N>
inline const auto* parts_of(const Slot<T, N>* slot) {
  return reinterpret_cast<const typename SlotPart<As, N>::Type*>(slot);
}

/// Tables that inner loops read hold slots times this, so that for a tile an address needs no shift of its own.
constexpr int kSlotScale = 16;

/// The parts of the slot that is `scaled` / kSlotScale after `slots`.
template <class As, class T, int N>
inline const auto* parts_at(const Slot<T, N>* slots, std::ptrdiff_t scaled) {
  static_assert(kSlotScale % N == 0 && sizeof *slots == N * sizeof(T));
  const T* const lanes = reinterpret_cast<const T*>(slots) + (scaled >> __builtin_ctz(kSlotScale / N));
  return reinterpret_cast<const typename SlotPart<As, N>::Type*>(lanes);
}

/// The slots of a step's operand: evenly spaced, or listed in a table.
struct Operand {
  int base;
  int stride;
  int table;

  int slot(const int* tables, int i) const { return table < 0 ? base + stride * i : tables[table + i]; }
};

/// A value in another carrier that holds it. Only a library call converts all 128 bits to a float, and none is needed.
template <class To, class From>
inline To convert(From value) {
  constexpr bool kShortens = std::is_same_v<From, I128> && std::is_floating_point_v<To>;
  return static_cast<To>(static_cast<std::conditional_t<kShortens, I64, From>>(value));
}

/// A chain of work whose inputs are all zero, as those of a padded particle are, always gives the same results.
enum class Shortcut { None, Learn, Take };

template <class T, int N>
inline bool are_all_zero(const Slot<T, N>* slots, Operand from, const int* tables, int count) {
  unsigned char seen[sizeof(Slot<T, N>)]{};
  for (int i = 0; i < count; ++i) {
    const auto* bytes = reinterpret_cast<const unsigned char*>(slots + from.slot(tables, i));
#pragma omp simd
    for (std::size_t b = 0; b < sizeof seen; ++b) seen[b] |= bytes[b];
  }
  const unsigned char zeros[sizeof seen]{};
  return std::memcmp(seen, zeros, sizeof seen) == 0;
}

template <class T, int N>
inline void recall(Shortcut shortcut, Slot<T, N>* slots, T* memory, int count) {
  for (int i = 0; i < count && shortcut == Shortcut::Learn; ++i) memory[i] = slots[i].lane[0];
  for (int i = 0; i < count && shortcut == Shortcut::Take; ++i) {
    for (T& lane : slots[i].lane) lane = memory[i];
  }
}

}  // namespace headrace::runtime
