// Compares the emulator with the Verilog in Verilator, with and without stalls.
#pragma once

#include "headrace/verify.hpp"
#include "support/files.hpp"

namespace headrace {

/// It plays the first of the data's `events`, and for an ordinary design generated ones too.
RtlComparison compare_with_verilog(const DesignDirectory& directory, const VerifyOptions& options, std::size_t events);

/// Plays generated events in Verilog other than the design's own.
RtlComparison compare_with_netlist(const Design& design, const FileSet& verilog);

}  // namespace headrace
