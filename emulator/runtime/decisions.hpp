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

/// Passes the splits of as many of a group's trees as have their marks in kTreesAbreast registers, and writes the marks
/// of the first `trees` of them.
template <class T, int N>
inline void pass_splits(const Slot<T, N>* values, const Split<T>* first, int length, int trees, Slot<I32, N>* results) {
  using Marks = typename SlotPart<I32, N>::Type;
  constexpr int kParts = kSlotParts<N>;
  Marks marks[kTreesAbreast];
#pragma GCC unroll 8
  for (int i = 0; i < kTreesAbreast; ++i) marks[i] = first[i / kParts].left_mark - Marks{};
  for (int row = 0; row < length; ++row, first += kTreesAbreast) {
#pragma GCC unroll 8
    for (int i = 0; i < kTreesAbreast; ++i) {
      const Split<T>& split = first[i / kParts];
      const auto x = parts_of<T>(values + split.slot)[i % kParts];
      const Marks if_right = marks[i] == split.left_mark ? split.right_mark - Marks{} : marks[i];
      marks[i] = x <= split.threshold ? marks[i] : if_right;
    }
  }
#pragma GCC unroll 8
  for (int i = 0; i < kTreesAbreast; ++i) {
    if (i / kParts < trees) parts_of<I32>(results)[i] = marks[i];
  }
}

/// Writes the marks of `trees` trees. `lengths` has the splits of each tree of a group; the shorter ones are padded.
template <class T, int N>
void decide(const Slot<T, N>* values, const Split<T>* splits, const int* lengths, int trees, Slot<I32, N>* results) {
  for (int group = 0; group < trees; group += kTreesAbreast, splits += *lengths++ * kTreesAbreast) {
    for (int tree = 0; tree < kTreesAbreast && group + tree < trees; tree += kTreesAbreast / kSlotParts<N>)
      pass_splits(values, splits + tree, *lengths, trees - group - tree, results + group + tree);
  }
}

}  // namespace headrace::runtime
