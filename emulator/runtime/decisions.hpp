// Decision trees with no branch and no gather: every lane passes every split, in the order of a depth-first walk.
//
// Each leaf has a mark, and a lane holds that of the leftmost leaf that it can still reach. So it is at a split exactly
// if it holds the mark of that split's leftmost leaf, and to go right is to take another mark.
#pragma once

#include "emulator/runtime/slots.hpp"

namespace headrace::runtime {

/// A lane goes left if the value in `slot` is at most the threshold, which a NaN never is.
template <class T>
struct Split {
  int slot;
  I32 left_mark;
  I32 right_mark;
  T threshold;
};

/// Trees take their splits in turn, this many at a time, so that none waits for its last.
constexpr int kTreesAbreast = 8;

/// Writes the marks of `trees` trees. `lengths` has the splits of each tree of a group; the shorter ones are padded.
template <class T, int N>
void decide(const Slot<T, N>* values, const Split<T>* splits, const int* lengths, int trees, Slot<I32, N>* results) {
  using Marks = typename SlotValue<I32, N>::Type;
  for (int first = 0; first < trees; first += kTreesAbreast) {
    Marks marks[kTreesAbreast];
#pragma GCC unroll 8
    for (int tree = 0; tree < kTreesAbreast; ++tree) marks[tree] = splits[tree].left_mark - Marks{};
    for (const Split<T>* const end = splits + *lengths++ * kTreesAbreast; splits != end; splits += kTreesAbreast) {
#pragma GCC unroll 8
      for (int tree = 0; tree < kTreesAbreast; ++tree) {
        const Split<T>& split = splits[tree];
        const auto x = *reinterpret_cast<const typename SlotValue<T, N>::Type*>(values + split.slot);
        const Marks if_right = marks[tree] == split.left_mark ? split.right_mark - Marks{} : marks[tree];
        marks[tree] = x <= split.threshold ? marks[tree] : if_right;
      }
    }
#pragma GCC unroll 8
    for (int tree = 0; tree < kTreesAbreast; ++tree) {
      if (first + tree < trees) *reinterpret_cast<Marks*>(results + first + tree) = marks[tree];
    }
  }
}

}  // namespace headrace::runtime
