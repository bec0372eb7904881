#pragma once

#include <algorithm>

#include "headrace/session.hpp"
#include "host/cli/report.hpp"

namespace headrace::cli {

/// Verilator's counts over several runs: the worst latency and the mean interval.
class CycleCount {
 public:
  void add(const RunReport& run) {
    latency_ = std::max(latency_, run.latency_cycles);
    if (!run.interval_cycles) return;
    cycles_ += *run.interval_cycles * static_cast<double>(run.events - 1);
    gaps_ += run.events - 1;
  }

  void describe(Report& report) const {
    if (!latency_) return;
    report.json["latency_cycles"] = *latency_;
    std::string text = fmt::format("latency {} cycles", *latency_);
    if (gaps_ > 0) {
      const double interval = cycles_ / static_cast<double>(gaps_);
      report.json["interval_cycles"] = json_number(interval);
      text += fmt::format(", interval {:.6g} cycles", interval);
    }
    report.line("Simulated: {}", text);
  }

 private:
  std::optional<std::int64_t> latency_;
  double cycles_ = 0;
  std::size_t gaps_ = 0;
};

}  // namespace headrace::cli
