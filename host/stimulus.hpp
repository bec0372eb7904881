// Generated runs that put a design's hardware through its paces, for the shipped test bench and for verify.
#pragma once

#include <vector>

#include "manager/lengths.hpp"
#include "manager/raw_run.hpp"

namespace headrace {

/// How many events, from reset, pass values through all that a design stores: delays, RAMs, counters and FIFOs.
std::size_t events_through_state(const DesignData& design);

/// The values that a design's ops compute in one event, as a measure of the time that it takes to play.
double work_per_event(const DesignData& design, const Lengths& lengths);

/// In the units of work_per_event().
struct WorkLimits {
  /// The runs have more events where they can share this.
  double usual;
  /// The first has events_through_state() events unless those would take more.
  double most;
  /// Scalars that set lengths are made small to keep to this. Failing that, there are no runs.
  double one_event;
};

/// Two or three runs of random events, the same each time. The first has `parameters`, and the others random ones.
std::vector<RawRun> generated_runs(const DesignData& design, const ParameterValues& parameters,
                                   const WorkLimits& limits);

ParameterValues initial_parameters(const DesignData& design);

}  // namespace headrace
