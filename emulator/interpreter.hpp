// The interpreter, the reference engine that the compiled emulator and the Verilog must match.
#pragma once

#include <filesystem>

#include "manager/raw_run.hpp"

namespace headrace {

/// Runs a design the plain, slow way, with unbounded streams. Throws Stalled. With a `waveform` path it writes
/// every port and named stream there as VCD, where time is each kernel's own count of ticks.
RawResult interpret(const DesignData& design, const RawRun& run, const std::filesystem::path& waveform = {});

}  // namespace headrace
