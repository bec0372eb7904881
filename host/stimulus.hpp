// Generated runs that put a design's hardware through its paces, for the shipped test bench and for verify.
#pragma once

#include <vector>

#include "manager/raw_run.hpp"

namespace headrace {

/// How many events, from reset, pass values through all that a design stores: delays, RAMs, counters and FIFOs.
std::size_t events_through_state(const DesignData& design);

/// The values that a design's ops compute in one event, as a measure of the time that it takes to play.
double work_per_event(const DesignData& design);

/// Two or three runs of random events, the same each time. The first has `parameters`, which may be empty, and
/// events_through_state() events unless those would take over `most_work`. The others have random parameters. All have
/// more events where they can share `usual_work`.
std::vector<RawRun> generated_runs(const DesignData& design, const ParameterValues& parameters, double usual_work,
                                   double most_work);

ParameterValues initial_parameters(const DesignData& design);

}  // namespace headrace
