#pragma once

#include <filesystem>

#include "rtl/verilog/interface.hpp"
#include "support/files.hpp"

namespace headrace {

/// The simulator program for these Verilog files, from the cache if it is there. It takes a job folder, the
/// events, the stall chance, a seed and the longest quiet; with `trace` it leaves wave.vcd in that folder.
std::filesystem::path build_simulator(const DesignData& design, const FileSet& verilog, bool trace);

}  // namespace headrace
