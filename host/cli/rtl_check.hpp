#pragma once

#include <cstdint>
#include <vector>

#include "host/cli/cycle_count.hpp"
#include "host/cli/workspace.hpp"

namespace headrace::cli {

constexpr double kVerifyStall = 0.3;
constexpr std::size_t kUsualRtlEvents = 100;

struct RtlTally {
  /// Of the user's data.
  std::size_t events = 0;
  std::size_t generated_events = 0;
  /// The most events between two resets.
  std::size_t longest_run = 0;
  std::size_t values = 0;
  std::size_t mismatches = 0;
  std::string first_mismatch;
  CycleCount cycles;

  /// Returns whether something was compared, and all of it was equal.
  bool describe(Report& report) const;
};

/// Gives the verdict, and adds the figures to the design's page.
Outcome finish_verification(const Design& design, Report& report, bool passed);

/// Runs the first of the job's `events`, and generated ones, in the emulator and in Verilator, with and without stalls,
/// and describes the result. It passes if some values were compared and no bit differed.
bool check_rtl(const Workspace& workspace, const VerifyOptions& options, std::size_t events, Report& report);

/// The places where they differ. A value that only one has counts.
template <class T>
std::size_t count_mismatches(const std::vector<T>& a, const std::vector<T>& b) {
  std::size_t mismatches = 0;
  for (std::size_t i = 0; i < std::max(a.size(), b.size()); ++i) {
    mismatches += i >= a.size() || i >= b.size() || a[i] != b[i];
  }
  return mismatches;
}

}  // namespace headrace::cli
