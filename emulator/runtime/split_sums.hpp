// Matrix products whose worst case needs doubles, run in 16-bit arithmetic on the guess that real values are small.
//
// A value is a sum of signed digits of up to 16 bits. The first pass multiplies the lowest digits, and sees whether
// they were the whole of every value. If not, a further pass adds the next digits. Each pass leaves out the terms whose
// digits are zero in every lane, so a few wide terms cost little, and padding costs nothing.
#pragma once

#include <algorithm>

#include "emulator/runtime/multipliers.hpp"

namespace headrace::runtime {

/// Terms go two to a pack. Row r reads slots tables[bases + r] + tables[pattern + k], and writes `columns` totals
/// from slot output + r * columns.
struct SplitProduct {
  int rows;
  int packs;
  int columns;
  int bases;
  int pattern;
  /// What tables[addends + k] adds to a term is half a digit, less the value that it is most likely to have.
  int addends;
  /// Panel after panel, each with a row of kSplitPanel pairs of weights for each pack.
  int weights;
  int starts;
  int output;
  /// No sum over `run` packs of digits this wide overflows 32 bits.
  int digit_bits;
  int run;
  /// If not 0, weights have two digits as well. A panel's first half holds this many low bits, and its second the rest.
  int low_weight_bits;
  /// Every weight is stored over 2^shift.
  int shift;
  /// Totals in 32-bit integers lack the shift's bits and this many more, at most a digit's. They have only one run.
  int dropped_bits;
};

/// The starting value of such a total, in two parts.
struct SplitStart {
  U32 kept;
  U32 dropped;
};

constexpr int kSplitPanel = 16;
constexpr int kLongestSplitRun = 256;

inline bool is_any_set(U32 value) { return value != 0; }

inline bool is_any_set(UnsignedWords lanes) {
#if defined(__AVX512BW__)
  U16 mask = 0;
  asm("vptestmd %1, %1, %0" : "=k"(mask) : "v"(lanes));
  return mask != 0;
#elif defined(__AVX2__)
  bool is_set = false;
  asm("vptest %1, %1" : "=@ccnz"(is_set) : "x"(lanes));
  return is_set;
#else
  const auto halves = Simd<U64>::Vector(lanes);
  return (halves[0] | halves[1]) != 0;
#endif
}

/// One digit of each term of a run, for the packs in which it is not zero.
template <int N>
struct Digits {
  using Lanes = typename SlotPart<U32, N>::Type;
  using SignedLanes = typename SlotPart<I32, N>::Type;

  Lanes packs[kLongestSplitRun][kSlotParts<N>];
  /// Where each pack's weights are within a panel.
  int weights[kLongestSplitRun];
  int count;

  /// Takes the digits from bit `place` up. Returns whether any value has more.
  template <bool IsLowest>
  __attribute__((noinline)) bool take(const Slot<I32, N>* row, const SplitProduct& product, const int* tables,
                                      int first, int place) {
    // With half added in each place, a signed digit is an unsigned one less that half.
    const U32 half = 1U << (product.digit_bits - 1);
    U32 halves_between = 0;
    for (int below = product.digit_bits; below < place; below += product.digit_bits) halves_between += half << below;
    const U32 mask = 2 * half - 1;
    const int* const offsets = tables + product.pattern;
    const int* const addends = tables + product.addends;
    Lanes seen{};
    const auto raised = [&](int term, int part) {
      Lanes value = parts_of<U32>(row + offsets[term])[part] + static_cast<U32>(addends[term]);
      if constexpr (!IsLowest) value = Lanes(SignedLanes(value + halves_between) >> place) + half;
      seen |= value;
      return value;
    };
    constexpr U32 kInBoth = 0x10001;
    int kept = 0;
    for (int pack = first, end = std::min(first + product.run, product.packs); pack < end; ++pack) {
      Lanes digits[kSlotParts<N>];
      Lanes any{};
#pragma GCC unroll 2
      for (int part = 0; part < kSlotParts<N>; ++part) {
        const Lanes both = ((raised(2 * pack, part) & 0xFFFF) | raised(2 * pack + 1, part) << 16) & mask * kInBoth;
        // This takes the half off each, with no borrow between them.
        any |= digits[part] = (both + (0x8000 - half) * kInBoth) ^ 0x8000 * kInBoth;
      }
#pragma GCC unroll 2
      for (int part = 0; part < kSlotParts<N>; ++part) packs[kept][part] = digits[part];
      weights[kept] = pack * kSplitPanel;
      kept += is_any_set(any) ? 1 : 0;
    }
    count = kept;
    return is_any_set(seen & ~mask);
  }
};

/// For a tile, the sums stay in registers.
template <int Columns>
__attribute__((noinline)) void multiply_digits(const Digits<kTile>& digits, const I32* panel, Slot<I32>* results) {
  constexpr int kParts = kSlotParts<kTile>;
  Words sums[Columns * kParts]{};
  for (int i = 0; i < digits.count; ++i) {
    const I32* const weights = panel + digits.weights[i];
#pragma GCC unroll 16
    for (int column = 0; column < Columns; ++column)
      add_slot<PackedHalves, kParts>(sums + column * kParts, reinterpret_cast<const Words*>(digits.packs[i]),
                                     weights[column] - Words{});
  }
#pragma GCC unroll 16
  for (int sum = 0; sum < Columns * kParts; ++sum) parts_of<I32>(results)[sum] = sums[sum];
}

inline void multiply_digits(const Digits<kTile>& digits, const I32* panel, int columns, Slot<I32>* results) {
  constexpr int kAtOnce = kSplitPanel / 2 / kSlotParts<kTile>;
  if constexpr (kAccumulatorRegisters >= kSplitPanel) {
    if (columns > kAtOnce) return multiply_digits<kSplitPanel>(digits, panel, results);
  }
  for (int first = 0; first < columns; first += kAtOnce)
    multiply_digits<kAtOnce>(digits, panel + first, results + first);
}

/// For a lone event, the columns lie across the lanes. Several sums take the packs in turn, so that none waits.
inline void multiply_digits(const Digits<1>& digits, const I32* panel, int /*columns*/, Slot<I32, 1>* results) {
  constexpr int kParts = kSplitPanel / Simd<I32>::kLanes;
  constexpr int kWays = 4;
  Words sums[kWays][kParts]{};
  const auto add = [&](int way, int i) {
    const auto* const weights = reinterpret_cast<const Words*>(panel + digits.weights[i]);
#pragma GCC unroll 4
    for (int part = 0; part < kParts; ++part)
      sums[way][part] =
          PackedHalves::add(sums[way][part], static_cast<I32>(digits.packs[i][0]) - Words{}, weights[part]);
  };
  int i = 0;
  for (; i + kWays <= digits.count; i += kWays) {
#pragma GCC unroll 4
    for (int way = 0; way < kWays; ++way) add(way, i + way);
  }
  for (; i < digits.count; ++i) add(0, i);
#pragma GCC unroll 4
  for (int part = 0; part < kParts; ++part) {
    const Words total = sums[0][part] + sums[1][part] + sums[2][part] + sums[3][part];
    std::memcpy(results + part * Simd<I32>::kLanes, &total, sizeof total);
  }
}

/// Adds one pass over a panel to its columns' totals. `low` and `high` are the sums with each digit of the weights.
template <int N>
inline void add_pass(const SplitProduct& product, int place, const Slot<I32, N>* low, const Slot<I32, N>* high,
                     int columns, const F64* starts, Slot<F64, N>* slots) {
  const auto scale = static_cast<F64>(I64{1} << place) * static_cast<F64>(I64{1} << product.shift);
  const F64 high_scale = product.low_weight_bits > 0 ? scale * static_cast<F64>(1 << product.low_weight_bits) : 0;
  for (int column = 0; column < columns; ++column) {
    F64* const totals = slots[column].lane;
    if (starts != nullptr) std::fill_n(totals, N, starts[column]);
#pragma omp simd
    for (int l = 0; l < N; ++l) totals[l] += low[column].lane[l] * scale + high[column].lane[l] * high_scale;
  }
}

/// One pass over a panel whose totals are integers that lack their dropped bits.
template <int N>
struct PanelPass {
  const SplitProduct& product;
  const Slot<I32, N>* low;
  const Slot<I32, N>* high;
  int columns;
  /// Null if the totals are whole already.
  const SplitStart* starts;
  Slot<I32, N>* totals;
  /// The first column's row in the constants of the activation.
  int constants;
};

/// Makes totals of the first pass, which alone adds to the dropped bits. `activate` takes each column's number and
/// lanes while they are still in a register.
template <int N, class Activate>
__attribute__((always_inline)) inline void start_totals(const PanelPass<N>& pass, const Activate& activate) {
  using Lanes = typename SlotPart<U32, N>::Type;
  using SignedLanes = typename SlotPart<I32, N>::Type;
  const auto each = [](int count) { return SignedLanes{} + count; };
  const auto [product, low, high, columns, starts, totals, constants] = pass;
  const int dropped = product.dropped_bits;
  const int low_bits = product.low_weight_bits;
  const int early = low_bits > 0 ? std::min(low_bits, dropped) : dropped;
  const SignedLanes early_shift = each(early);
  const SignedLanes late_shift = each(dropped - early);
  const auto high_shift = Lanes(each(std::max(low_bits - early, 0)));
  for (int column = 0; column < columns; ++column) {
    if (starts != nullptr) {
      const SplitStart start = starts[column];
#pragma GCC unroll 2
      for (int part = 0; part < kSlotParts<N>; ++part) {
        SignedLanes total = SignedLanes(parts_of<U32>(low + column)[part] + start.dropped) >> early_shift;
        if (low_bits > 0)
          total = SignedLanes(Lanes(total) + (parts_of<U32>(high + column)[part] << high_shift)) >> late_shift;
        parts_of<U32>(totals + column)[part] = Lanes(total) + start.kept;
      }
    }
    activate(column, totals[column].lane);
  }
}

/// Only the whole of an integer total is known to fit, so its parts may wrap.
template <int N>
inline void add_pass(const SplitProduct& product, int place, const Slot<I32, N>* low, const Slot<I32, N>* high,
                     int columns, const SplitStart* starts, Slot<I32, N>* slots) {
  if (starts != nullptr) return start_totals<N>({product, low, high, columns, starts, slots, 0}, [](int, I32*) {});
  const U32 scale = 1U << (place - product.dropped_bits);
  const U32 high_scale = product.low_weight_bits > 0 ? scale << product.low_weight_bits : 0;
  for (int part = 0; part < columns * kSlotParts<N>; ++part)
    parts_of<U32>(slots)[part] += parts_of<U32>(low)[part] * scale + parts_of<U32>(high)[part] * high_scale;
}

/// What the last pass does to a tile's integer totals, so that its work overlaps the next panel's products.
struct Activation {
  void (*finish)(const PanelPass<kTile>&) = nullptr;
  /// The row of its constants for the product's first total.
  int constants = 0;
};

template <class Total, int N, class Start>
__attribute__((noinline)) void multiply_split(const Slot<I32, N>* values, Slot<Total, N>* totals,
                                              const SplitProduct& product, const int* tables, const I32* weights,
                                              const Start* starts, [[maybe_unused]] Activation activation = {}) {
  const int width = product.low_weight_bits > 0 ? kSplitPanel / 2 : kSplitPanel;
  Digits<N> digits;
  Slot<I32, N> sums[kSplitPanel];
  for (int row = 0; row < product.rows; ++row) {
    const Slot<I32, N>* const input = values + tables[product.bases + row];
    for (int first = 0; first < product.packs; first += product.run) {
      bool has_more = true;
      for (int place = 0; has_more; place += product.digit_bits) {
        has_more = place == 0 ? digits.template take<true>(input, product, tables, first, place)
                              : digits.template take<false>(input, product, tables, first, place);
        const I32* panel = weights + product.weights;
        for (int column = 0; column < product.columns; column += width, panel += product.packs * kSplitPanel) {
          const int columns = std::min(width, product.columns - column);
          multiply_digits(digits, panel, kSplitPanel - width + columns, sums);
          const Slot<I32, N>* const high = sums + kSplitPanel - width;
          const Start* const start = first == 0 && place == 0 ? starts + product.starts + column : nullptr;
          const int at = row * product.columns + column;
          Slot<Total, N>* const own = totals + product.output + at;
          const bool activates = N == kTile && !has_more && activation.finish != nullptr;
          if (!activates || start == nullptr) add_pass(product, place, sums, high, columns, start, own);
          if constexpr (N == kTile && std::is_same_v<Total, I32>) {
            if (activates) activation.finish({product, sums, high, columns, start, own, activation.constants + at});
          }
        }
      }
    }
  }
}

}  // namespace headrace::runtime
