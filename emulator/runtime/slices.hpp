// Bit slicing: a wire holds one bit of each of many events, so that one logic instruction is a gate for all of them.
// Tiles make the words of bits that enter the gates, and take those that leave.
#pragma once

#include <algorithm>

#include "emulator/runtime/tiles.hpp"

namespace headrace::runtime {

/// Bit t of lane l is for the event in lane l of tile t.
using SliceWire = Slot<U32>;
constexpr int kSliceTiles = 32;
constexpr int kSliceEvents = kSliceTiles * kTile;
/// Wires 0 and 1 are those constants, and the entering words' bits follow them.
constexpr int kFirstEnteringWire = 2;

/// Choose is (condition, if set, if clear). The others give how many of their inputs are set, lowest bit first.
enum class SliceGate { Choose, CountThree, CountSeven };

constexpr int inputs_of(SliceGate kind) { return kind == SliceGate::CountSeven ? 7 : 3; }
constexpr int outputs_of(SliceGate kind) {
  return kind == SliceGate::Choose ? 1 : kind == SliceGate::CountThree ? 2 : 3;
}

struct GateRun {
  SliceGate kind;
  int count;
};

/// Turns one word of each tile into the wires of its 32 bits, or back.
__attribute__((noinline)) inline void transpose_bits(SliceWire* wires) {
  constexpr int kParts = kSlotParts<kTile>;
  UnsignedWords* const rows = parts_of<U32>(wires);
  U32 low_halves = 0xFFFF;
#pragma GCC unroll 5
  for (int round = 0; round < 5; ++round) {
    const int half = kSliceTiles / 2 >> round;
    for (int first = 0; first < kSliceTiles * kParts; first += 2 * half * kParts) {
      for (int i = first; i < first + half * kParts; ++i) {
        const UnsignedWords differing = (rows[i] >> half ^ rows[i + half * kParts]) & low_halves;
        rows[i] ^= differing << half;
        rows[i + half * kParts] ^= differing;
      }
    }
    low_halves ^= low_halves << half / 2;
  }
}

struct BitPair {
  UnsignedWords low;
  UnsignedWords high;
};

inline BitPair count_three(UnsignedWords a, UnsignedWords b, UnsignedWords c) {
  const UnsignedWords differing = a ^ b;
  return {differing ^ c, (a & b) | (differing & c)};
}

/// `listed` has each gate's inputs and then its outputs, times kSlotScale. An output may take an input's place.
template <SliceGate Kind>
inline const int* run_gates(SliceWire* wires, const int* listed, int count) {
  constexpr int kInputs = inputs_of(Kind);
  constexpr int kOutputs = outputs_of(Kind);
  constexpr int kParts = kSlotParts<kTile>;
  for (int gate = 0; gate < count; ++gate, listed += kInputs + kOutputs) {
    UnsignedWords results[kOutputs][kParts];
#pragma GCC unroll 2
    for (int part = 0; part < kParts; ++part) {
      const auto in = [&](int position) { return parts_at<U32>(wires, listed[position])[part]; };
      if constexpr (Kind == SliceGate::Choose) {
        results[0][part] = in(2) ^ (in(0) & (in(1) ^ in(2)));
      } else if constexpr (Kind == SliceGate::CountThree) {
        const BitPair total = count_three(in(0), in(1), in(2));
        results[0][part] = total.low;
        results[1][part] = total.high;
      } else {
        const BitPair first = count_three(in(0), in(1), in(2));
        const BitPair second = count_three(in(3), in(4), in(5));
        const BitPair ones = count_three(first.low, in(6), second.low);
        const BitPair twos = count_three(first.high, second.high, ones.high);
        results[0][part] = ones.low;
        results[1][part] = twos.low;
        results[2][part] = twos.high;
      }
    }
#pragma GCC unroll 3
    for (int output = 0; output < kOutputs; ++output) {
      auto* const to = const_cast<UnsignedWords*>(parts_at<U32>(wires, listed[kInputs + output]));
#pragma GCC unroll 2
      for (int part = 0; part < kParts; ++part) to[part] = results[output][part];
    }
  }
  return listed;
}

struct GateTables {
  const GateRun* runs;
  int run_count;
  const int* listed;
  int entering_words;
  /// The wire of each bit of the leaving words.
  const int* leaving_bits;
  int leaving_words;
};

/// Word w of tile t comes in wires[kFirstEnteringWire + w * kSliceTiles + t], and goes in leaving[w * kSliceTiles + t].
__attribute__((noinline)) inline void run_circuit(const GateTables& circuit, SliceWire* wires, SliceWire* leaving) {
  std::fill_n(wires[0].lane, kTile, 0U);
  std::fill_n(wires[1].lane, kTile, ~0U);
  for (int word = 0; word < circuit.entering_words; ++word)
    transpose_bits(wires + kFirstEnteringWire + word * kSliceTiles);
  const int* listed = circuit.listed;
  for (const GateRun* run = circuit.runs; run != circuit.runs + circuit.run_count; ++run) {
    switch (run->kind) {
      case SliceGate::Choose: listed = run_gates<SliceGate::Choose>(wires, listed, run->count); break;
      case SliceGate::CountThree: listed = run_gates<SliceGate::CountThree>(wires, listed, run->count); break;
      case SliceGate::CountSeven: listed = run_gates<SliceGate::CountSeven>(wires, listed, run->count); break;
    }
  }
  for (int first = 0; first < circuit.leaving_words * kSliceTiles; first += kSliceTiles) {
    for (int bit = first; bit < first + kSliceTiles; ++bit) leaving[bit] = wires[circuit.leaving_bits[bit]];
    transpose_bits(leaving + first);
  }
}

/// These two move one tile's words, which lie kSliceTiles apart.
template <class T>
inline void give_words(const Slot<T>* slots, Operand from, const int* tables, int count, SliceWire* words) {
  for (int i = 0; i < count; ++i, words += kSliceTiles) {
    const Slot<T>& word = slots[from.slot(tables, i)];
#pragma omp simd
    for (int l = 0; l < kTile; ++l) words->lane[l] = static_cast<I32>(word.lane[l]);
  }
}

inline void take_words(const SliceWire* words, int count, Slot<I32>* slots) {
  for (int i = 0; i < count; ++i, words += kSliceTiles) std::memcpy(slots + i, words, sizeof *words);
}

/// The events from `first` on. Spare lanes repeat the call's last.
inline Tile<kTile> tile_from(std::size_t first, const Call& call) {
  Tile<kTile> tile{};
  for (int lane = 0; lane < kTile; ++lane) tile.events[lane] = std::min(first + lane, call.events - 1);
  return tile;
}

}  // namespace headrace::runtime
