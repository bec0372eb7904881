// Reads constant tables of 32-bit entries without gather instructions, which are slow on most processors. A short table
// is permuted in registers, and a long one is read a lane at a time.
#pragma once

#include "emulator/runtime/slots.hpp"

namespace headrace::runtime {

/// The index is ((the value in `slot` + addend) >> shift) & mask, and is known to be less than `size`.
struct Lookup {
  int slot;
  I32 addend;
  I32 shift;
  I32 mask;
  int size;
  int entries;
  /// A result is `start` plus the entries of this many lookups in a row.
  int tables;
  I32 start;
};

/// A table is repeated to fill a multiple of this many entries, so that a permutation needs no mask.
constexpr int kEntryMultiple = 32;
/// No processor permutes a longer table.
constexpr int kLongestPermutedTable = 256;

#if defined(__AVX2__)
/// The entries that one instruction chooses among.
constexpr int kPermuted = kVectorBytes == 64 ? 32 : 8;

/// Only the index's lowest bits count.
inline Words permute(const I32* entries, Words index) {
  Words chosen;
  std::memcpy(&chosen, entries, sizeof chosen);
#if defined(__AVX512BW__)
  Words more;
  std::memcpy(&more, entries + kTile, sizeof more);
  asm("vpermt2d %2, %1, %0" : "+v"(chosen) : "v"(index), "v"(more));
#else
  asm("vpermd %0, %1, %0" : "+x"(chosen) : "x"(index));
#endif
  return chosen;
}
#endif

/// The index before it is masked.
template <int N>
inline auto shifted(const Slot<I32, N>* values, const Lookup& lookup) {
  using Lanes = typename SlotValue<I32, N>::Type;
  const auto sum = *reinterpret_cast<const typename SlotValue<U32, N>::Type*>(values + lookup.slot) +
                   static_cast<U32>(lookup.addend);
  Lanes counts = Lanes{} + lookup.shift;
#if defined(__AVX2__)
  // A shift by a count in each lane is quicker than the shift by one count that the compiler would prefer.
  if constexpr (N > 1) asm("" : "+v"(counts));
#endif
  return Lanes(sum) >> counts;
}

/// No longer table is permuted on this processor.
template <int N>
constexpr int kLongestPermuted = N == 1 || kVectorBytes == 16 ? 0
                                 : kVectorBytes == 64         ? kLongestPermutedTable
                                                              : 32;

template <int N>
inline void read_by_lanes(const Slot<I32, N>* values, const Lookup& lookup, const I32* entries, void* found) {
  const auto index = shifted(values, lookup) & lookup.mask;
  Slot<I32, N> stored;
  std::memcpy(&stored, &index, sizeof stored);
  asm("" : "+m"(stored));  // Lanes are cheaper to load than to extract.
#pragma GCC unroll 16
  for (int l = 0; l < N; ++l) {
    I32 entry = entries[stored.lane[l]];
    asm("" : "+r"(entry));  // This keeps the compiler from making a gather of the loop.
    std::memcpy(static_cast<I32*>(found) + l, &entry, sizeof entry);
  }
}

template <int N>
inline auto read_table(const Slot<I32, N>* values, const Lookup& lookup, const I32* entries) {
  typename SlotValue<I32, N>::Type found;
#if defined(__AVX2__)
  if constexpr (N > 1) {
    if (__builtin_expect(lookup.size <= kPermuted, 1)) return permute(entries, shifted(values, lookup));
    if (lookup.size <= kLongestPermuted<N>) {
      const Words index = shifted(values, lookup) & lookup.mask;
      found = permute(entries, index);
      for (int first = kPermuted; first < lookup.size; first += kPermuted)
        found = index >= first ? permute(entries + first, index) : found;
      return found;
    }
  }
#endif
  Slot<I32, N> lanes;
  read_by_lanes(values, lookup, entries, &lanes);
  std::memcpy(&found, &lanes, sizeof found);
  return found;
}

template <class T, int N>
void look_up(const Slot<I32, N>* values, const Lookup* lookup, int count, const I32* entries, Slot<T, N>* results) {
  for (int i = 0; i < count; ++i) {
    const Lookup* const end = lookup + lookup->tables;
    // To load a vector that has just been stored by lanes is slow, so such entries go straight to their slot if they
    // can.
    if (lookup->tables == 1 && lookup->size > kLongestPermuted<N>) {
      read_by_lanes(values, *lookup, entries + lookup->entries, results + i);
      lookup = end;
      continue;
    }
    auto total = typename SlotValue<I32, N>::Type{} + lookup->start;
    for (; lookup != end; ++lookup) total += read_table(values, *lookup, entries + lookup->entries);
    std::memcpy(results + i, &total, sizeof total);
  }
}

}  // namespace headrace::runtime
