// Matrix products in generated emulators, a panel at a time: a few columns whose sums stay in registers.
#pragma once

#include <algorithm>

#include "emulator/runtime/multipliers.hpp"

namespace headrace::runtime {

/// Some columns of a matrix product. Row r reads slots tables[bases + r] + tables[pattern + k] / kSlotScale, and writes
/// from slot output + r * output_stride. The weights are the columns' starting values, then `terms` rows of factors.
struct Panel {
  int rows;
  int terms;
  int bases;
  int pattern;
  int weights;
  int output;
  int output_stride;
  /// Packed products are added up `run` terms at a time, and then weigh 2^shift.
  int run;
  int shift;
  /// If not 0, the sums go on from what an earlier panel wrote, and ignore their starting values.
  int resumes;
};

/// Weights may be stored narrower than T, so that more of them stay in cache. They are then widened this many rows
/// at a time, while the sums stay in registers, and each starting value is the sum of three rows.
constexpr int kWidenedRows = 16;
constexpr int kNarrowStartRows = 3;
/// A pool of weights is padded by this many, as whole vectors and whole runs of rows are read.
constexpr int kWeightOverrun = kWidenedRows * 16;

template <class T, class Stored>
constexpr int kStartRows = std::is_same_v<T, Stored> ? 1 : kNarrowStartRows;

/// The sums of a few rows and columns of a tile, in registers. `InOrder` promises that a row's slots are consecutive.
template <class Multiplier, bool InOrder, int Rows, int Columns, int Stride, class T>
struct Block {
  using Vector = typename Simd<T>::Vector;
  static constexpr int kParts = Simd<T>::kPerSlot;
  static constexpr int kSums = Rows * Columns * kParts;

  const Slot<T>* inputs[Rows];
  Slot<T>* outputs[Rows];
  Vector sums[kSums];

  __attribute__((always_inline)) Block(Slot<T>* slots, const Panel& panel, const int* tables, int row, int column) {
#pragma GCC unroll 8
    for (int r = 0; r < Rows; ++r) {
      inputs[r] = slots + tables[panel.bases + row + r];
      asm("" : "+r"(inputs[r]));  // GCC would work out each vector's address from `slots` again for every term.
      outputs[r] = slots + panel.output + (row + r) * panel.output_stride + column;
    }
  }

  static constexpr int column_of(int sum) { return sum / kParts / Rows; }
  Vector& output(int sum) { return parts_of<T>(outputs[sum / kParts % Rows] + column_of(sum))[sum % kParts]; }

  __attribute__((always_inline)) void add_term(Vector* totals, std::ptrdiff_t offset, const T* weights) const {
#pragma GCC unroll 24
    for (int sum = 0; sum < kSums; sum += kParts)
      add_slot<Multiplier, kParts>(totals + sum, parts_at<T>(inputs[sum / kParts % Rows], offset),
                                   weights[column_of(sum)] - Vector{});
  }

  __attribute__((always_inline)) void add(const int* offset, const int* end, const T* weights) {
    if constexpr (kSums <= 2 && !Multiplier::kKeepsOrder && !Multiplier::kIsPacked) {
      // Several sums take the terms in turn, so that none waits for the last.
      constexpr int kWays = 4;
      Vector partial[kWays][kSums]{};
      for (; end - offset >= kWays; offset += kWays, weights += kWays * Stride) {
#pragma GCC unroll 4
        for (int way = 0; way < kWays; ++way) add_term(partial[way], offset[way], weights + way * Stride);
      }
#pragma GCC unroll 2
      for (int i = 0; i < kSums; ++i) sums[i] += (partial[0][i] + partial[1][i]) + (partial[2][i] + partial[3][i]);
    } else if constexpr (InOrder) {
      for (std::ptrdiff_t at = *offset, last = end[-1]; at <= last; at += kSlotScale, weights += Stride)
        add_term(sums, at, weights);
      return;
    }
    for (; offset != end; ++offset, weights += Stride) add_term(sums, *offset, weights);
  }
};

template <class Multiplier, bool InOrder, int Rows, int Columns, int Stride, class T, class Stored>
inline void multiply_block(Slot<T>* slots, const Panel& panel, const int* tables, const Stored* starts, int row,
                           int column) {
  using Sums = Block<Multiplier, InOrder, Rows, Columns, Stride, T>;
  using Vector = typename Sums::Vector;
  constexpr bool kWidens = !std::is_same_v<T, Stored>;
  Sums block(slots, panel, tables, row, column);
  const auto start_of = [&](int sum) {
    const Stored* const start = starts + column + Sums::column_of(sum);
    return (kWidens ? T(start[0]) + T(start[Stride]) + T(start[2 * Stride]) : T(start[0])) - Vector{};
  };
  const Stored* stored = starts + kStartRows<T, Stored> * Stride;
  const int* offset = tables + panel.pattern;
  const int* const end = offset + panel.terms;

  if constexpr (Multiplier::kIsPacked) {
    const int shift = panel.shift;
    // Sums that need no runs are spared the loop over them, which costs short rows much.
    if constexpr (Multiplier::kIsWhole) {
#pragma GCC unroll 24
      for (int i = 0; i < Sums::kSums; ++i) block.sums[i] = Vector{};
      block.add(offset, end, stored + column);
      if (panel.resumes != 0) {
#pragma GCC unroll 24
        for (int i = 0; i < Sums::kSums; ++i) block.output(i) = add_shifted(block.output(i), block.sums[i], shift);
        return;
      }
#pragma GCC unroll 24
      for (int i = 0; i < Sums::kSums; ++i) block.output(i) = add_shifted(start_of(i), block.sums[i], shift);
      return;
    }
    for (int done = 0, run = panel.run, terms = panel.terms; done < terms; done += run) {
#pragma GCC unroll 24
      for (int i = 0; i < Sums::kSums; ++i) block.sums[i] = Vector{};
      block.add(offset + done, offset + std::min(done + run, terms), stored + done * Stride + column);
      const bool starts_afresh = done + panel.resumes == 0;
#pragma GCC unroll 24
      for (int i = 0; i < Sums::kSums; ++i)
        block.output(i) =
            add_shifted(starts_afresh ? start_of(i) : block.output(i), Multiplier::total(block.sums[i]), shift);
    }
  } else {
    if (panel.resumes != 0) {
#pragma GCC unroll 24
      for (int i = 0; i < Sums::kSums; ++i) block.sums[i] = block.output(i);
    } else {
#pragma GCC unroll 24
      for (int i = 0; i < Sums::kSums; ++i) block.sums[i] = start_of(i);
    }
    if constexpr (kWidens) {
      alignas(64) T widened[2][kWidenedRows * Stride];
      const auto widen = [&](T* rows) {
#pragma omp simd
        for (int i = 0; i < kWidenedRows * Stride; ++i) rows[i] = static_cast<T>(stored[i]);
        stored += kWidenedRows * Stride;
      };
      widen(widened[0]);
      for (int turn = 0; offset != end; turn ^= 1) {
        const int* const pause = end - offset > kWidenedRows ? offset + kWidenedRows : end;
        // A run ahead, so that no multiplication waits for it.
        if (pause != end) widen(widened[turn ^ 1]);
        block.add(offset, pause, widened[turn] + column);
        offset = pause;
      }
    } else {
      block.add(offset, end, stored + column);
    }
#pragma GCC unroll 24
    for (int i = 0; i < Sums::kSums; ++i) block.output(i) = block.sums[i];
  }
}

template <class Multiplier, bool InOrder, int Columns, int Stride = Columns, class T, class Stored>
__attribute__((noinline)) void multiply_panel(Slot<T>* slots, const Panel& panel, const int* tables,
                                              const Stored* weights, int column = 0) {
  constexpr int kAccumulators = kAccumulatorRegisters / Simd<T>::kPerSlot;
  if constexpr (Columns > kAccumulators) {
    constexpr int kFirst = Columns / ((Columns + kAccumulators - 1) / kAccumulators);
    multiply_panel<Multiplier, InOrder, kFirst, Stride>(slots, panel, tables, weights, column);
    multiply_panel<Multiplier, InOrder, Columns - kFirst, Stride>(slots, panel, tables, weights, column + kFirst);
  } else {
    constexpr int kRows = std::min(kAccumulators / Columns, 8);
    weights += panel.weights;
    int row = 0;
    if constexpr (kRows > 1) {
      for (; row + kRows <= panel.rows; row += kRows)
        multiply_block<Multiplier, InOrder, kRows, Columns, Stride>(slots, panel, tables, weights, row, column);
    }
    for (; row < panel.rows; ++row)
      multiply_block<Multiplier, InOrder, 1, Columns, Stride>(slots, panel, tables, weights, row, column);
  }
}

template <class T, class Stored>
inline typename Simd<T>::Vector load_widened(const Stored* from) {
#if defined(__clang__) || __GNUC__ >= 9
  // NOLINTNEXTLINE(modernize-use-using): GCC needs it
  typedef Stored Narrow __attribute__((vector_size(Simd<T>::kLanes * sizeof(Stored))));
  Narrow narrow;
  std::memcpy(&narrow, from, sizeof narrow);
  return __builtin_convertvector(narrow, typename Simd<T>::Vector);
#else
  typename Simd<T>::Vector wide{};
  for (int lane = 0; lane < Simd<T>::kLanes; ++lane) wide[lane] = static_cast<T>(from[lane]);
  return wide;
#endif
}

/// For a lone event, the columns lie across the lanes. Where order does not matter, several sums take the terms in
/// turn, so that none waits for the last.
template <class Multiplier, int Columns, class T, class Stored>
__attribute__((noinline)) void multiply_lone_panel(Slot<T, 1>* slots, const Panel& panel, const int* tables,
                                                   const Stored* weights) {
  using Vector = typename Simd<T>::Vector;
  constexpr int kLanes = Simd<T>::kLanes;
  constexpr int kParts = (Columns + kLanes - 1) / kLanes;
  constexpr int kWays = Multiplier::kKeepsOrder || kParts > 4 ? 1 : 4;
  const int* const offsets = tables + panel.pattern;
  weights += panel.weights;
  const auto stored = [&](int row, int part) { return load_widened<T>(weights + row * Columns + part * kLanes); };
  const int run = Multiplier::kIsPacked ? panel.run : panel.terms;
  for (int row = 0; row < panel.rows; ++row) {
    const Slot<T, 1>* const input = slots + tables[panel.bases + row];
    Slot<T, 1>* const output = slots + panel.output + row * panel.output_stride;
    Vector totals[kParts];
#pragma GCC unroll 8
    for (int part = 0; part < kParts; ++part)
      totals[part] = kStartRows<T, Stored> == 1 ? stored(0, part) : stored(0, part) + stored(1, part) + stored(2, part);
    if (!Multiplier::kIsPacked && panel.resumes != 0) std::memcpy(totals, output, Columns * sizeof(T));
    for (int k = 0; k < panel.terms;) {
      Vector sums[kWays][kParts]{};
      const auto add = [&](int way, int term) {
        const Vector x = *parts_at<T>(input, offsets[term]) - Vector{};
#pragma GCC unroll 8
        for (int part = 0; part < kParts; ++part) {
          Vector& sum = way == 0 && !Multiplier::kIsPacked ? totals[part] : sums[way][part];
          sum = Multiplier::add(sum, x, stored(kStartRows<T, Stored> + term, part));
        }
      };
      const int end = std::min(k + run, panel.terms);
      for (; k + kWays <= end; k += kWays) {
#pragma GCC unroll 4
        for (int way = 0; way < kWays; ++way) add(way, k + way);
      }
      for (; k < end; ++k) add(0, k);
#pragma GCC unroll 16
      for (int i = Multiplier::kIsPacked ? 0 : kParts; i < kWays * kParts; ++i) {
        Vector& total = totals[i % kParts];
        if constexpr (Multiplier::kIsPacked)
          total = add_shifted(total, Multiplier::total(sums[i / kParts][i % kParts]), panel.shift);
        if constexpr (!Multiplier::kIsPacked) total += sums[i / kParts][i % kParts];
      }
    }
    std::memcpy(output, totals, Columns * sizeof(T));
  }
}

template <class Multiplier, bool InOrder, int Columns, class T, class Stored>
inline void multiply_panel(Slot<T, 1>* slots, const Panel& panel, const int* tables, const Stored* weights) {
  multiply_lone_panel<Multiplier, Columns>(slots, panel, tables, weights);
}

}  // namespace headrace::runtime
