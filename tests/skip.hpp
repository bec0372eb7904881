// Reports that a test did not run, at once and at the end of CTest's output, since Catch2 2 has no skips.
#pragma once

#include <catch2/catch.hpp>
#include <cstdlib>
#include <fstream>
#include <string>

namespace headrace::fixtures {

/// Returns `can_run`, and reports a skip if it is false.
inline bool or_skip(bool can_run, const std::string& reason) {
  if (can_run) return true;
  WARN("skipped: " << reason);
  if (const char* log = std::getenv("HEADRACE_SKIP_LOG"))
    std::ofstream(log, std::ios::app) << Catch::getResultCapture().getCurrentTestName() + ": " + reason + "\n";
  return false;
}

inline bool long_tests_are_wanted() { return or_skip(std::getenv("HEADRACE_LONG_TESTS") != nullptr, "a long test"); }

}  // namespace headrace::fixtures
