// Adds up Verilator's counts of cycles over several runs.
#pragma once

#include <algorithm>

#include "headrace/verify.hpp"

namespace headrace {

class CycleCount {
 public:
  void add(const RunReport& run) {
    latency_ = std::max(latency_, run.latency_cycles);
    if (!run.interval_cycles) return;
    cycles_ += *run.interval_cycles * static_cast<double>(run.events - 1);
    gaps_ += run.events - 1;
  }

  SimulatedCycles result() const {
    return {latency_, gaps_ > 0 ? std::optional(cycles_ / static_cast<double>(gaps_)) : std::nullopt};
  }

 private:
  std::optional<std::int64_t> latency_;
  double cycles_ = 0;
  std::size_t gaps_ = 0;
};

}  // namespace headrace
