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

/// Values go between the host's rows and slots in blocks of this many, which stay in the first-level cache.
constexpr int kBlock = 64;

/// Turns `columns` values of `count` events from rows `stride` apart to slots, or back. Spare lanes repeat the last
/// event.
template <bool ToSlots, class T, class Row>
__attribute__((noinline)) void exchange(Slot<T>* slots, Row* rows, std::size_t stride, int count, int columns) {
  constexpr int kLanes = Simd<T>::kLanes;
  int column = 0;
  for (; count == kTile && column + kLanes <= columns; column += kLanes) {
    for (int first = 0; first < kTile; first += kLanes) {
      typename Simd<T>::Vector square[kLanes];
      Row* const corner = rows + first * stride + column;
#pragma GCC unroll 16
      for (int i = 0; i < kLanes; ++i) {
        std::memcpy(&square[i], ToSlots ? corner + i * stride : &slots[column + i].lane[first], kVectorBytes);
      }
      transpose<T>(square, std::make_index_sequence<kLanes>());
#pragma GCC unroll 16
      for (int i = 0; i < kLanes; ++i) {
        if constexpr (ToSlots) {
          std::memcpy(&slots[column + i].lane[first], &square[i], kVectorBytes);
        } else {
          std::memcpy(corner + i * stride, &square[i], kVectorBytes);
        }
      }
    }
  }
  for (int event = 0; event < (ToSlots ? kTile : count); ++event) {
    Row* const row = rows + (event < count ? event : count - 1) * stride;
    for (int i = column; i < columns; ++i) {
      if constexpr (ToSlots) {
        slots[i].lane[event] = row[i];
      } else {
        row[i] = slots[i].lane[event];
      }
    }
  }
}

/// Fills `size` slots from `count` events. False if fixed point was given a NaN.
template <class Format, class Source>
__attribute__((noinline)) bool load_tile(const Source* events, int size, int count,
                                         Slot<typename Format::Carrier>* slots) {
  Slot<Source> block[kBlock];
  Slot<std::conditional_t<sizeof(Source) == 4, I32, I64>> nans{};
  for (int first = 0; first < size; first += kBlock) {
    const int columns = size - first < kBlock ? size - first : kBlock;
    if constexpr (Format::kIsNative && std::is_same_v<Source, typename Format::Carrier>) {
      exchange<true>(slots + first, events + first, size, count, columns);
      continue;
    }
    exchange<true>(block, events + first, size, count, columns);
    for (int i = 0; i < columns; ++i) {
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

template <class Format, class Target>
__attribute__((noinline)) void store_tile(Target* events, int size, int count,
                                          const Slot<typename Format::Carrier>* slots, Operand from,
                                          const int* tables) {
  Slot<Target> block[kBlock];
  for (int first = 0; first < size; first += kBlock) {
    const int columns = size - first < kBlock ? size - first : kBlock;
    for (int i = 0; i < columns; ++i) {
      const auto& slot = slots[from.slot(tables, first + i)];
#pragma omp simd
      for (int l = 0; l < kTile; ++l) block[i].lane[l] = Format::template encode<Target>(slot.lane[l]);
    }
    exchange<false>(block, events + first, size, count, columns);
  }
}

/// Brings the next tile's part of an input into the cache a few lines at a time, while this tile is computed.
class Prefetcher {
 public:
  Prefetcher(const InputBuffer& input, std::size_t size, std::size_t next_event, std::size_t events, int steps) {
    const std::size_t bytes = size * (input.encoding == Encoding::Float ? 4 : 8);
    const char* const data = static_cast<const char*>(input.data);
    next_ = data + bytes * (next_event < events ? next_event : events);
    left_ = static_cast<std::ptrdiff_t>(next_event + kTile <= events ? bytes * kTile : 0);
    each_step_ = left_ / (steps > 0 ? steps : 1) + 1;
  }

  void step() {
    constexpr int kLine = 64;
    for (due_ += each_step_; due_ > 0 && left_ >= kLine; due_ -= kLine, left_ -= kLine, next_ += kLine)
      __builtin_prefetch(next_, 0, 2);
  }

 private:
  const char* next_;
  std::ptrdiff_t left_;
  std::ptrdiff_t each_step_;
  std::ptrdiff_t due_ = 0;
};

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

/// Weights may be stored narrower than T, so that more of them stay in cache. They are then widened this many rows
/// at a time, while the sums stay in registers, and each starting value is the sum of three rows.
constexpr int kWidenedRows = 16;

template <bool Exact, int Rows, int Columns, int Stride, class T, class Stored>
inline void multiply_block(Slot<T>* slots, const Panel& panel, const int* tables, const Stored* stored, int row,
                           int column) {
  using Vector = typename Simd<T>::Vector;
  constexpr int kParts = Simd<T>::kPerSlot;
  constexpr bool kWidens = !std::is_same_v<T, Stored>;
  const Slot<T>* inputs[Rows];
  Vector sums[Rows][Columns][kParts];
#pragma GCC unroll 24
  for (int i = 0; i < Rows * Columns * kParts; ++i) {
    const Stored* const start = stored + column + i / kParts % Columns;
    const T value = kWidens ? T(start[0]) + T(start[Stride]) + T(start[2 * Stride]) : T(start[0]);
    sums[i / kParts / Columns][i / kParts % Columns][i % kParts] = value - Vector{};
  }
  stored += (kWidens ? 3 : 1) * Stride;
#pragma GCC unroll 8
  for (int r = 0; r < Rows; ++r) inputs[r] = slots + tables[panel.bases + row + r];
  const int* const end = tables + panel.pattern + panel.terms;
  alignas(64) T widened[2][kWidens ? kWidenedRows * Stride : 1];
  const auto widen = [&](T* rows) {
    if constexpr (kWidens) {
#pragma omp simd
      for (int i = 0; i < kWidenedRows * Stride; ++i) rows[i] = static_cast<T>(stored[i]);
      stored += kWidenedRows * Stride;
    }
  };
  widen(widened[0]);
  int turn = 0;
  for (const int* offset = tables + panel.pattern; offset != end; turn ^= 1) {
    const T* weights = widened[turn];
    if constexpr (!kWidens) weights = stored;
    const int* const pause = kWidens && end - offset > kWidenedRows ? offset + kWidenedRows : end;
    // A run ahead, so that no multiplication waits for it.
    if (pause != end) widen(widened[turn ^ 1]);
    for (weights += column; offset != pause; ++offset, weights += Stride) {
#pragma GCC unroll 24
      for (int i = 0; i < Rows * Columns * kParts; ++i) {
        const int r = i / kParts % Rows;
        const int c = i / kParts / Rows;
        const Vector x = reinterpret_cast<const Vector*>(inputs[r] + *offset)[i % kParts];
        sums[r][c][i % kParts] = multiply_add<Exact>(x, weights[c], sums[r][c][i % kParts]);
      }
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

template <bool Exact, int Columns, int Stride = Columns, class T, class Stored>
__attribute__((noinline)) void multiply_panel(Slot<T>* slots, const Panel& panel, const int* tables,
                                              const Stored* weights, int column = 0) {
  constexpr int kAccumulators = kAccumulatorRegisters / Simd<T>::kPerSlot;
  if constexpr (Columns > kAccumulators) {
    multiply_panel<Exact, Columns / 2, Stride>(slots, panel, tables, weights, column);
    multiply_panel<Exact, Columns - Columns / 2, Stride>(slots, panel, tables, weights, column + Columns / 2);
  } else {
    constexpr int kRows = kAccumulators / Columns < 8 ? kAccumulators / Columns : 8;
    weights += panel.weights;
    int row = 0;
    if constexpr (kRows > 1) {
      for (; row + kRows <= panel.rows; row += kRows)
        multiply_block<Exact, kRows, Columns, Stride>(slots, panel, tables, weights, row, column);
    }
    for (; row < panel.rows; ++row)
      multiply_block<Exact, 1, Columns, Stride>(slots, panel, tables, weights, row, column);
  }
}

}  // namespace headrace::runtime
