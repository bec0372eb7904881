// Runs a RawRun through a Session, for the tests of the logic engine.
#pragma once

#include "manager/raw_run.hpp"

namespace headrace::test {

/// Gives an engine its words, and returns those of its port "y" with what the run counted.
inline std::pair<std::vector<std::int64_t>, RunReport> run_words(const Design& design, const SessionOptions& options,
                                                                 const RawRun& run) {
  Session session(design, options);
  for (std::size_t port = 0; port < run.inputs.size(); ++port)
    session.queue_bits(design.inputs()[port].name, run.inputs[port]);
  const RunReport report = session.run(run.events);
  return {session.output_bits("y"), report};
}

}  // namespace headrace::test
