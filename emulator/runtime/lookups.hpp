// Reads constant tables of 32-bit entries without gather instructions, which are slow on most processors. A short table
// is permuted in registers, and a long one is read a lane at a time.
#pragma once

#include "emulator/runtime/slots.hpp"

namespace headrace::runtime {

/// The address in `slot` is known to be one of `size` from `lowest`, whose entries start at `entries`.
struct Lookup {
  int slot;
  int lowest;
  int size;
  int entries;
};

/// Tables start on a cache line. Two lines are read at a time, so one more follows the last.
constexpr int kEntryAlignment = 16;
/// No processor permutes a longer table.
constexpr int kLongestPermutedTable = 192;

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

template <class T, int N>
void look_up(const Slot<I32, N>* addresses, const Lookup* lookups, int count, const I32* all_entries,
             Slot<T, N>* results) {
  for (int i = 0; i < count; ++i) {
    const Lookup lookup = lookups[i];
    const I32* const entries = all_entries + lookup.entries;
#if defined(__AVX2__)
    if constexpr (N > 1) {
      if (lookup.size <= (kVectorBytes == 64 ? kLongestPermutedTable : 4 * kPermuted)) {
        const Words index = reinterpret_cast<const Words&>(addresses[lookup.slot]) - lookup.lowest;
        Words found = permute(entries, index);
        for (int first = kPermuted; first < lookup.size; first += kPermuted)
          found = index >= first ? permute(entries + first, index) : found;
        reinterpret_cast<Words&>(results[i]) = found;
        continue;
      }
    }
#endif
#pragma GCC unroll 16
    for (int l = 0; l < N; ++l) {
      I32 entry = entries[I64{addresses[lookup.slot].lane[l]} - lookup.lowest];
      asm("" : "+r"(entry));  // This keeps the compiler from making a gather of the loop.
      std::memcpy(&results[i].lane[l], &entry, sizeof entry);
    }
  }
}

}  // namespace headrace::runtime
