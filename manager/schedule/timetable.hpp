// Timetable, the cycle on which each word enters and leaves each FIFO when a design's rates are static.
#pragma once

#include <vector>

#include "manager/design_data.hpp"

namespace headrace {

struct FifoTimes {
  /// When the writer claims a place for each word, and when the reader takes it.
  Sequence reserved;
  Sequence taken;
};

struct Traffic {
  /// For each link, the cycles from the issue of a tick until the reader can see its word.
  std::vector<int> link_latency;
  /// The inputs admit this many events in this many cycles.
  int events_per_round = 1;
  std::int64_t round_cycles = 0;
  int rounds = 1;
  /// Without these FIFOs are unbounded, and nothing starts before its event does. With them, kernels have done what
  /// they can without input before the first event comes on cycle 0.
  const std::vector<int>* fifo_depths = nullptr;

  /// When the inputs admit an event, if nothing has held them up.
  std::int64_t admission(const DesignData& design, std::int64_t event) const;
};

struct Timetable {
  /// The FIFOs of each link. Event e passes through number e % their count.
  std::vector<std::vector<FifoTimes>> fifos;
  std::int64_t last_cycle = 0;
};

/// Throws Stalled if the design is bound to deadlock.
Timetable make_timetable(const DesignData& design, const Traffic& traffic);

/// The same, but once a round is the one before it shifted in time, the rest are copied and not played. A long chain of
/// kernels then never has more than a few events in it.
Timetable settled_timetable(const DesignData& design, const Traffic& traffic);

/// A link has a FIFO for each pairing of writer and reader that events meet.
int fifo_count(const DesignData& design, const Link& link);

/// The least depth, from `least` up, at which every `stride`th word finds that the one whose place it needs has gone.
int depth_without_waiting(const FifoTimes& times, int least, std::int64_t stride = 1);

}  // namespace headrace
