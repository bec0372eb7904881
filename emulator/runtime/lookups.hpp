// Reads constant tables of 32-bit entries without gather instructions, which are slow on most processors. A short table
// is permuted in registers, and a long one is read a lane at a time.
#pragma once

#include <utility>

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
  /// Unless it is negative, `bytes` is the place of the same table with four entries to a word, in which a byte stands
  /// for lowest + (byte << scale).
  int bytes;
  I32 lowest;
  I32 scale;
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
  std::memcpy(&more, entries + Simd<I32>::kLanes, sizeof more);
  asm("vpermt2d %2, %1, %0" : "+v"(chosen) : "v"(index), "v"(more));
#else
  asm("vpermd %0, %1, %0" : "+x"(chosen) : "x"(index));
#endif
  return chosen;
}
#endif

/// The index before it is masked.
template <int N>
inline auto shifted(const Slot<I32, N>* values, const Lookup& lookup, int part) {
  using Lanes = typename SlotPart<I32, N>::Type;
  const auto sum = parts_of<U32>(values + lookup.slot)[part] + static_cast<U32>(lookup.addend);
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
inline bool permutes_bytes(const Lookup& lookup) {
  return kLongestPermuted<N> > 0 && lookup.bytes >= 0;
}

#if defined(__AVX2__)
/// Finds the entry of each index, which is less than `size`.
template <int Parts>
__attribute__((always_inline)) inline void permute_all(const I32* entries, int size, const Words* index, Words* found) {
#pragma GCC unroll 2
  for (int part = 0; part < Parts; ++part) found[part] = permute(entries, index[part]);
  for (int first = kPermuted; first < size; first += kPermuted) {
#pragma GCC unroll 2
    for (int part = 0; part < Parts; ++part)
      found[part] = index[part] >= first ? permute(entries + first, index[part]) : found[part];
  }
}
#endif

template <int N>
inline void store_indices(const Slot<I32, N>* values, const Lookup& lookup, Slot<I32, N>& indices) {
#pragma GCC unroll 2
  for (int part = 0; part < kSlotParts<N>; ++part)
    parts_of<I32>(&indices)[part] = shifted(values, lookup, part) & lookup.mask;
  asm("" : "+m"(indices));  // Lanes are cheaper to load than to extract.
}

template <int N>
inline void read_by_lanes(const Slot<I32, N>* values, const Lookup& lookup, const I32* entries, void* found) {
  Slot<I32, N> indices;
  store_indices(values, lookup, indices);
#pragma GCC unroll 16
  for (int l = 0; l < N; ++l) {
    I32 entry = entries[indices.lane[l]];
    asm("" : "+r"(entry));  // This keeps the compiler from making a gather of the loop.
    std::memcpy(static_cast<I32*>(found) + l, &entry, sizeof entry);
  }
}

/// The vector is put together in registers, as to load one that has just been stored by lanes is slow.
template <std::size_t... Lane>
inline Words entries_at(const I32* entries, const I32* indices, std::index_sequence<Lane...> /*lanes*/) {
  return Words{entries[indices[Lane]]...};
}

template <int N>
__attribute__((always_inline)) inline void add_table(const Slot<I32, N>* values, const Lookup& lookup,
                                                     const I32* all_entries, typename SlotPart<I32, N>::Type* totals) {
  constexpr int kParts = kSlotParts<N>;
  const I32* const entries = all_entries + lookup.entries;
#if defined(__AVX2__)
  if constexpr (N > 1) {
    if (__builtin_expect(lookup.size <= kPermuted, 1)) {
#pragma GCC unroll 2
      for (int part = 0; part < kParts; ++part) totals[part] += permute(entries, shifted(values, lookup, part));
      return;
    }
    Words index[kParts];
#pragma GCC unroll 2
    for (int part = 0; part < kParts; ++part) index[part] = shifted(values, lookup, part) & lookup.mask;
    Words found[kParts];
    if (permutes_bytes<N>(lookup)) {
      Words word[kParts];
#pragma GCC unroll 2
      for (int part = 0; part < kParts; ++part) word[part] = index[part] >> 2;
      permute_all<kParts>(all_entries + lookup.bytes, (lookup.size + 3) / 4, word, found);
#pragma GCC unroll 2
      for (int part = 0; part < kParts; ++part) {
        const Words byte = found[part] >> ((index[part] & 3) << 3) & 0xFF;
        totals[part] += add_shifted(Words{} + lookup.lowest, byte, lookup.scale);
      }
      return;
    }
    if (lookup.size <= kLongestPermuted<N>) {
      permute_all<kParts>(entries, lookup.size, index, found);
#pragma GCC unroll 2
      for (int part = 0; part < kParts; ++part) totals[part] += found[part];
      return;
    }
  }
#endif
  Slot<I32, N> indices;
  store_indices(values, lookup, indices);
  if constexpr (N == 1) {
    totals[0] += entries[indices.lane[0]];
  } else {
    constexpr int kLanes = Simd<I32>::kLanes;
#pragma GCC unroll 2
    for (int part = 0; part < kParts; ++part)
      totals[part] += entries_at(entries, indices.lane + part * kLanes, std::make_index_sequence<kLanes>());
  }
}

template <class T, int N>
void look_up(const Slot<I32, N>* values, const Lookup* lookup, int count, const I32* entries, Slot<T, N>* results) {
  using Lanes = typename SlotPart<I32, N>::Type;
  for (int i = 0; i < count; ++i) {
    const Lookup* const end = lookup + lookup->tables;
    // With nothing to add, the entries need never be a vector.
    if (lookup->tables == 1 && lookup->size > kLongestPermuted<N> && !permutes_bytes<N>(*lookup) &&
        lookup->start == 0) {
      read_by_lanes(values, *lookup, entries + lookup->entries, results + i);
      lookup = end;
      continue;
    }
    Lanes totals[kSlotParts<N>];
#pragma GCC unroll 2
    for (Lanes& total : totals) total = Lanes{} + lookup->start;
    for (; lookup != end; ++lookup) add_table(values, *lookup, entries, totals);
#pragma GCC unroll 2
    for (int part = 0; part < kSlotParts<N>; ++part)
      std::memcpy(parts_of<I32>(results + i) + part, totals + part, sizeof(Lanes));
  }
}

}  // namespace headrace::runtime
