// Events side by side: a slot holds one value of each event in a tile.
#pragma once

#include <utility>

#include "emulator/runtime/scalars.hpp"

namespace headrace::runtime {

#if defined(__AVX512F__)
constexpr int kVectorBytes = 64;
constexpr int kAccumulatorRegisters = 24;
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32;
constexpr int kAccumulatorRegisters = 12;
#else
constexpr int kVectorBytes = 16;
constexpr int kAccumulatorRegisters = 12;
#endif
constexpr int kTile = kVectorBytes / 4;

template <class T>
struct alignas(kVectorBytes) Slot {
  T lane[kTile];
};

template <class T>
struct Simd {
  typedef T Vector __attribute__((vector_size(kVectorBytes), may_alias));  // NOLINT(modernize-use-using): GCC needs it
  static constexpr int kLanes = kVectorBytes / sizeof(T);
  static constexpr int kPerSlot = kTile / kLanes;
};

/// The slots of a step's operand: evenly spaced, or listed in a table.
struct Operand {
  int base;
  int stride;
  int table;

  int slot(const int* tables, int i) const { return table < 0 ? base + stride * i : tables[table + i]; }
};

template <class T, std::size_t... I>
inline void transpose(typename Simd<T>::Vector* rows, std::index_sequence<I...> /*lanes*/) {
  constexpr int kLanes = sizeof...(I);
  typename Simd<T>::Vector mixed[kLanes];
#pragma GCC unroll 4
  for (int round = 1; round < kLanes; round *= 2) {
#pragma GCC unroll 8
    for (int i = 0; i < kLanes / 2; ++i) {
      const auto a = rows[i];
      const auto b = rows[i + kLanes / 2];
#if defined(__clang__) || __GNUC__ >= 12
      mixed[2 * i] = __builtin_shufflevector(a, b, (I / 2 + I % 2 * kLanes)...);
      mixed[2 * i + 1] = __builtin_shufflevector(a, b, (I / 2 + I % 2 * kLanes + kLanes / 2)...);
#else
      using Indices = typename Simd<std::conditional_t<sizeof(T) == 4, I32, I64>>::Vector;
      mixed[2 * i] = __builtin_shuffle(a, b, Indices{(I / 2 + I % 2 * kLanes)...});
      mixed[2 * i + 1] = __builtin_shuffle(a, b, Indices{(I / 2 + I % 2 * kLanes + kLanes / 2)...});
#endif
    }
#pragma GCC unroll 16
    for (int i = 0; i < kLanes; ++i) rows[i] = mixed[i];
  }
}

/// Turns a square of values from events' rows to slots, or back. `row(event)` points into an event.
template <class T, bool ToSlots, class Row>
inline void exchange(Slot<T>* slots, Row row) {
  constexpr int kLanes = Simd<T>::kLanes;
  typename Simd<T>::Vector square[kLanes];
  for (int first = 0; first < kTile; first += kLanes) {
#pragma GCC unroll 16
    for (int i = 0; i < kLanes; ++i)
      std::memcpy(&square[i], ToSlots ? row(first + i) : &slots[i].lane[first], kVectorBytes);
    transpose<T>(square, std::make_index_sequence<kLanes>());
#pragma GCC unroll 16
    for (int i = 0; i < kLanes; ++i) {
      if constexpr (ToSlots) {
        std::memcpy(&slots[i].lane[first], &square[i], kVectorBytes);
      } else {
        std::memcpy(row(first + i), &square[i], kVectorBytes);
      }
    }
  }
}

/// Fills `Size` slots from `count` events; spare lanes repeat the last. False if fixed point was given a NaN.
template <class Format, int Size, class Source>
bool load_tile(const Source* events, int count, Slot<typename Format::Carrier>* slots) {
  constexpr int kBlock = Size >= Simd<Source>::kLanes ? Simd<Source>::kLanes : Size;
  Slot<Source> block[kBlock];
  Slot<std::conditional_t<sizeof(Source) == 4, I32, I64>> nans{};
  for (int next = 0; next < Size; next += kBlock) {
    const int first = next + kBlock <= Size ? next : Size - kBlock;
    const auto row = [&](int event) {
      return events + static_cast<std::size_t>(event < count ? event : count - 1) * Size + first;
    };
    if constexpr (kBlock == Simd<Source>::kLanes) {
      exchange<Source, true>(block, row);
    } else {
      for (int event = 0; event < kTile; ++event) {
        for (int i = 0; i < kBlock; ++i) block[i].lane[event] = row(event)[i];
      }
    }
    for (int i = 0; i < kBlock; ++i) {
#pragma omp simd
      for (int l = 0; l < kTile; ++l) {
        const Source value = block[i].lane[l];
        if constexpr (!Format::kFormat.is_float) nans.lane[l] |= value != value ? 1 : 0;
        slots[first + i].lane[l] = Format::decode(value);
      }
    }
  }
  for (const auto found : nans.lane) {
    if (found != 0) return false;
  }
  return true;
}

template <class Format, int Size, class Target>
void store_tile(Target* events, int count, const Slot<typename Format::Carrier>* slots, Operand from,
                const int* tables) {
  constexpr int kBlock = Size >= Simd<Target>::kLanes ? Simd<Target>::kLanes : Size;
  Slot<Target> block[kBlock];
  Target discarded[kBlock];
  for (int next = 0; next < Size; next += kBlock) {
    const int first = next + kBlock <= Size ? next : Size - kBlock;
    for (int i = 0; i < kBlock; ++i) {
      const auto& slot = slots[from.slot(tables, first + i)];
#pragma omp simd
      for (int l = 0; l < kTile; ++l) block[i].lane[l] = Format::template encode<Target>(slot.lane[l]);
    }
    const auto row = [&](int event) {
      return event < count ? events + static_cast<std::size_t>(event) * Size + first : discarded;
    };
    if constexpr (kBlock == Simd<Target>::kLanes) {
      exchange<Target, false>(block, row);
    } else {
      for (int event = 0; event < count; ++event) {
        for (int i = 0; i < kBlock; ++i) row(event)[i] = block[i].lane[event];
      }
    }
  }
}

/// Fused only for `Exact` sums, in which nothing is ever rounded.
template <bool Exact, class T, class Vector>
inline Vector multiply_add(Vector x, T weight, Vector sum) {
#if defined(__FMA__) && defined(__AVX2__)
  if constexpr (Exact && std::is_floating_point_v<T>) {
    const Vector weights = weight - Vector{};
#if defined(__AVX512F__)
    if constexpr (sizeof(T) == 4) return __builtin_ia32_vfmaddps512_mask(x, weights, sum, -1, 4);
    if constexpr (sizeof(T) == 8) return __builtin_ia32_vfmaddpd512_mask(x, weights, sum, -1, 4);
#else
    if constexpr (sizeof(T) == 4) return __builtin_ia32_vfmaddps256(x, weights, sum);
    if constexpr (sizeof(T) == 8) return __builtin_ia32_vfmaddpd256(x, weights, sum);
#endif
  }
#endif
  return sum + x * weight;
}

/// Some columns of a matrix product. Row r reads slots tables[bases + r] + tables[pattern + k], and writes from
/// slot output + r * output_stride. The weights are the columns' starting values, then `terms` rows of factors.
struct Panel {
  int rows;
  int terms;
  int bases;
  int pattern;
  int weights;
  int output;
  int output_stride;
};

template <bool Exact, int Rows, int Columns, int Stride, class T>
inline void multiply_block(Slot<T>* slots, const Panel& panel, const int* tables, const T* weights, int row,
                           int column) {
  using Vector = typename Simd<T>::Vector;
  constexpr int kParts = Simd<T>::kPerSlot;
  const Slot<T>* inputs[Rows];
  Vector sums[Rows][Columns][kParts];
  weights += column;
#pragma GCC unroll 24
  for (int i = 0; i < Rows * Columns * kParts; ++i) {
    sums[i / kParts / Columns][i / kParts % Columns][i % kParts] = weights[i / kParts % Columns] - Vector{};
  }
#pragma GCC unroll 8
  for (int r = 0; r < Rows; ++r) inputs[r] = slots + tables[panel.bases + row + r];
  const int* const end = tables + panel.pattern + panel.terms;
  for (const int* offset = tables + panel.pattern; offset != end; ++offset) {
    weights += Stride;
#pragma GCC unroll 24
    for (int i = 0; i < Rows * Columns * kParts; ++i) {
      const int r = i / kParts % Rows;
      const int c = i / kParts / Rows;
      const Vector x = reinterpret_cast<const Vector*>(inputs[r] + *offset)[i % kParts];
      sums[r][c][i % kParts] = multiply_add<Exact>(x, weights[c], sums[r][c][i % kParts]);
    }
  }
  Slot<T>* const output = slots + panel.output + row * panel.output_stride + column;
  const int stride = panel.output_stride;
#pragma GCC unroll 24
  for (int i = 0; i < Rows * Columns * kParts; ++i) {
    const int r = i / kParts / Columns;
    const int c = i / kParts % Columns;
    reinterpret_cast<Vector*>(output + r * stride + c)[i % kParts] = sums[r][c][i % kParts];
  }
}

template <bool Exact, int Columns, int Stride, class T>
inline void multiply_rows(Slot<T>* slots, const Panel& panel, const int* tables, const T* weights, int column) {
  constexpr int kAccumulators = kAccumulatorRegisters / Simd<T>::kPerSlot;
  if constexpr (Columns > kAccumulators) {
    multiply_rows<Exact, Columns / 2, Stride>(slots, panel, tables, weights, column);
    multiply_rows<Exact, Columns - Columns / 2, Stride>(slots, panel, tables, weights, column + Columns / 2);
  } else {
    constexpr int kRows = kAccumulators / Columns < 8 ? kAccumulators / Columns : 8;
    int row = 0;
    if constexpr (kRows > 1) {
      for (; row + kRows <= panel.rows; row += kRows)
        multiply_block<Exact, kRows, Columns, Stride>(slots, panel, tables, weights, row, column);
    }
    for (; row < panel.rows; ++row)
      multiply_block<Exact, 1, Columns, Stride>(slots, panel, tables, weights, row, column);
  }
}

/// Weights may be stored narrower than T, so that more of them stay in cache; `scratch` then takes one panel.
template <bool Exact, int Columns, class T, class Stored>
__attribute__((noinline)) void multiply_panel(Slot<T>* slots, const Panel& panel, const int* tables,
                                              const Stored* weights, T* scratch) {
  if constexpr (std::is_same_v<T, Stored>) {
    multiply_rows<Exact, Columns, Columns>(slots, panel, tables, weights + panel.weights, 0);
  } else {
    const Stored* const stored = weights + panel.weights;
    const int count = (panel.terms + 1) * Columns;
#pragma omp simd
    for (int i = 0; i < count; ++i) scratch[i] = static_cast<T>(stored[i]);
    multiply_rows<Exact, Columns, Columns, T>(slots, panel, tables, scratch, 0);
  }
}

}  // namespace headrace::runtime
