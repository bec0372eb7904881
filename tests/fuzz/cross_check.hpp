// The fuzzer's oracle, which compares the other engines with the interpreter on one design.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "headrace/headrace.hpp"

namespace headrace::fuzz {

enum class Check {
  /// The compiled emulator, on one thread, on two, and in chunks.
  Emulator,
  /// Verilator, with and without stalls, and its cycles against the prediction.
  Verilator,
  Lint,
  /// The stand-alone test bench, which also refuses an X on a valid output.
  Icarus,
};

struct Finding {
  Check check;
  std::string message;
};

/// How many of a design's kernels take each of the emulator's paths.
std::map<std::string, int> count_paths(const Design& design);

/// Runs a design on random inputs and settings, and holds each engine to the interpreter's bits.
std::optional<Finding> cross_check(const Design& design, const std::vector<Check>& checks);

}  // namespace headrace::fuzz
