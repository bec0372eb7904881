// Compares the emulator with the Verilog in Verilator, with and without stalls.
#pragma once

#include "headrace/verify.hpp"

namespace headrace {

/// It plays the first of the data's `events`, and for an ordinary design generated ones too.
RtlComparison compare_with_verilog(const DesignDirectory& directory, const VerifyOptions& options, std::size_t events);

}  // namespace headrace
