// The gather kernel, which rearranges a stream's values in any fixed way, and its timetable for planners.
#pragma once

#include <vector>

#include "headrace/kernels.hpp"

namespace headrace::kernels {

/// Special entries of GatherParams::sources: a lane that must be zero, and one that may hold anything.
constexpr int kZeroValue = -1;
constexpr int kAnyValue = -2;

/// Any rearrangement of a stream's values, in which they may repeat or be left out: the windows of a convolution, a
/// transposition, padding. Words wait in a ring that is no longer than their use needs, which for windows is a line
/// buffer.
struct GatherParams {
  Type type;
  Tiling from = {};
  Tiling to = {};
  /// For each position of `to`, the position of `from` that fills it.
  std::vector<int> sources = {};
};

/// When a gather moves its words. A word is read when the next output needs it, and that output leaves on the same
/// tick.
struct GatherTimetable {
  /// The tick on which each input word is read, and the tick on which each output word leaves.
  std::vector<int> read_ticks;
  std::vector<int> emit_ticks;
  /// For each output word, the latest input word, which is used without going through the ring.
  std::vector<int> newest;
  int ticks = 0;
  int ring_words = 0;
  int ring_ports = 0;
  /// How many sources a lane chooses between; a mean over some lanes and words.
  double choices = 1;
};

GatherTimetable time_gather(const GatherParams& p);

/// Merges the output lanes that always hold the same value. Returns each old lane's new one.
std::vector<int> share_lanes(GatherParams& p);

/// Whether the stream is already what is wanted.
bool changes_nothing(const GatherParams& p);

void gather(Kernel& k, const GatherParams& p);

}  // namespace headrace::kernels
