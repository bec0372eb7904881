// The timetable that shares out the rows of a convolution's result among the units of row_convolution().
#pragma once

#include <vector>

namespace headrace::kernels {

/// Which row of a convolution's result each row unit computes on each tick. A slice is all values at one height, a row
/// is one filter's part of a slice, and a row unit is the hardware that computes a row in a tick.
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
  /// The number of whole passes, and the number of ticks in all.
  int passes = 0;
  int ticks = 0;
  /// The row that each unit computes on each tick after the passes. Slices count from the first that remains. It is
  /// empty in the regular case.
  std::vector<std::vector<Row>> remainder = {};

  bool is_irregular() const { return !remainder.empty(); }
};

/// The fewest units that give `slices` x `filters` rows within `cycles`.
RowAllocation allocate_rows(int slices, int filters, int cycles);

}  // namespace headrace::kernels
