// Replay, which gives a run in chunks from a simulator that can only start from reset.
#pragma once

#include "rtl/sim/simulator.hpp"

namespace headrace {

/// It simulates all of the chunks so far each time, and gives what is new.
class Replay {
 public:
  /// The last word of each input in `withheld` is left out, since it is not yet known whether it has tlast.
  RawResult run(const DesignData& design, const Simulator& simulator, const RawRun& more,
                const std::vector<bool>& withheld);

  const RawRun& so_far() const { return so_far_; }

 private:
  RawRun so_far_;
  /// What each output has already given.
  std::vector<std::size_t> values_;
  std::vector<std::size_t> events_;
};

}  // namespace headrace
