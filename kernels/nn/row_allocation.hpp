#pragma once

#include <vector>

namespace headrace::kernels {

/// Which row of a convolution's result each row unit computes on each tick. A slice is all values at one height, and
/// a row is one filter's part of a slice.
///
/// In each pass the units take neighbouring slices and go through the filters in step. If whole passes do not fit the
/// cycles, the case is irregular: the slices that remain are shared out over the ticks that remain.
struct RowAllocation {
  static constexpr int kIdle = -1;
  struct Row {
    int slice = kIdle;
    int filter = kIdle;
  };

  int units = 0;
  /// Whole passes, and all ticks.
  int passes = 0;
  int ticks = 0;
  /// By unit, for each tick after the passes. Slices count from the first that remains. Empty in the regular case.
  std::vector<std::vector<Row>> remainder = {};

  bool is_irregular() const { return !remainder.empty(); }
};

/// The fewest units that give `slices` x `filters` rows within `cycles`.
RowAllocation allocate_rows(int slices, int filters, int cycles);

}  // namespace headrace::kernels
