// Exact matrix products whose terms are often alike in every lane, as the results of padded particles are. Such a term
// is multiplied and added once for the whole tile. A float sum would still have to add it in every lane, in its turn.
#pragma once

#include "emulator/runtime/panels.hpp"

namespace headrace::runtime {

/// A shorter stretch of alike terms does not repay the storing of the sums before it.
constexpr int kFewestAlikeTerms = 8;

/// Cuts a row's terms into stretches that vary and that are alike, by turns, and lists where each ends. The first
/// varies, and is not empty.
template <class T>
__attribute__((noinline)) void find_stretches(const Slot<T>* row, const int* offsets, int terms, int* ends) {
  const auto is_alike = [&](int term) {
    const T* const lanes = row[offsets[term] / kSlotScale].lane;
    int differs = 0;
#pragma omp simd reduction(| : differs)
    for (int l = 0; l < kTile; ++l) differs |= lanes[l] != lanes[0] ? 1 : 0;
    return differs == 0;
  };
  for (int first = 1; first < terms; ++first) {
    int end = first;
    while (end < terms && is_alike(end)) ++end;
    if (end - first >= kFewestAlikeTerms) {
      *ends++ = first;
      *ends++ = end;
    }
    first = end;
  }
  *ends = terms;
}

/// Adds a panel of alike terms to its outputs, with the columns across the lanes. Packed ones are within one run.
template <class Multiplier, int Columns, class T, class Stored>
__attribute__((noinline)) void add_alike(Slot<T>* slots, const Panel& panel, const int* tables, const Stored* weights) {
  using Vector = typename Simd<T>::Vector;
  constexpr int kLanes = Simd<T>::kLanes;
  constexpr int kParts = (Columns + kLanes - 1) / kLanes;
  const Slot<T>* const row = slots + tables[panel.bases];
  weights += panel.weights + kStartRows<T, Stored> * Columns;
  Vector totals[kParts]{};
  for (int term = 0; term < panel.terms; ++term, weights += Columns) {
    const Vector x = row[tables[panel.pattern + term] / kSlotScale].lane[0] - Vector{};
#pragma GCC unroll 8
    for (int part = 0; part < kParts; ++part)
      totals[part] = Multiplier::add(totals[part], x, load_widened<T>(weights + part * kLanes));
  }
  if constexpr (Multiplier::kIsPacked) {
    for (Vector& total : totals) total = Multiplier::total(total);
  }
  for (int i = 0; i < Columns * Simd<T>::kPerSlot; ++i) {
    const int column = i / Simd<T>::kPerSlot;
    const Vector total = totals[column / kLanes][column % kLanes] - Vector{};
    Vector& sum = parts_of<T>(slots + panel.output)[i];
    if constexpr (Multiplier::kIsPacked) {
      sum = add_shifted(sum, total, panel.shift);
    } else {
      sum += total;
    }
  }
}

/// multiply_panel() for a panel of one row, which starts at term `first` of those that find_stretches() has cut.
template <class Multiplier, bool InOrder, int Columns, class T, class Stored>
__attribute__((noinline)) void multiply_stretches(Slot<T>* slots, const Panel& panel, const int* tables,
                                                  const Stored* weights, const int* ends, int first) {
  int run = panel.terms;
  if constexpr (Multiplier::kIsPacked) run = Multiplier::kIsWhole ? panel.terms : panel.run;
  Panel part = panel;
  for (int done = 0, stretch = 0; done < panel.terms; done += part.terms) {
    while (ends[stretch] <= first + done) ++stretch;
    // No part crosses the end of a run, as only runs are known not to overflow.
    part.terms = std::min({ends[stretch] - first, panel.terms, (done / run + 1) * run}) - done;
    part.pattern = panel.pattern + done;
    part.weights = panel.weights + done * Columns;
    if (stretch % 2 == 1) {
      add_alike<Multiplier, Columns>(slots, part, tables, weights);
    } else {
      multiply_panel<Multiplier, InOrder, Columns>(slots, part, tables, weights);
    }
    part.resumes = 1;
  }
}

}  // namespace headrace::runtime
