// Sums that share too little for a matrix product, and so each list their own terms: dot products of two varying
// vectors, and the columns of a matrix that is mostly zeros.
#pragma once

#include "emulator/runtime/slots.hpp"

namespace headrace::runtime {

/// For each sum, `list` has its starting value, its number of products, its number of weighted terms, two slots for
/// each product, and a slot and a weight for each weighted term. Only the whole is known to fit, so its parts may wrap.
template <int N>
void add_listed(const Slot<I32, N>* values, const int* list, int count, Slot<I32, N>* results) {
  using Lanes = typename SlotPart<U32, N>::Type;
  constexpr int kParts = kSlotParts<N>;
  for (int sum = 0; sum < count; ++sum) {
    Lanes totals[kParts];
#pragma GCC unroll 2
    for (Lanes& total : totals) total = Lanes{} + static_cast<U32>(list[0]);
    const int* const products_end = list + 3 + 2 * list[1];
    const int* const end = products_end + 2 * list[2];
    for (list += 3; list != products_end; list += 2) {
#pragma GCC unroll 2
      for (int part = 0; part < kParts; ++part)
        totals[part] += parts_at<U32>(values, list[0])[part] * parts_at<U32>(values, list[1])[part];
    }
    for (; list != end; list += 2) {
#pragma GCC unroll 2
      for (int part = 0; part < kParts; ++part)
        totals[part] += parts_at<U32>(values, list[0])[part] * static_cast<U32>(list[1]);
    }
#pragma GCC unroll 2
    for (int part = 0; part < kParts; ++part) parts_of<U32>(results + sum)[part] = totals[part];
  }
}

}  // namespace headrace::runtime
