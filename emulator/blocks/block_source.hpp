// The generator of kernels that run a block of ticks at a time, with SIMD across the ticks.
#pragma once

#include <string>

#include "emulator/blocks/block_plan.hpp"
#include "emulator/kernel_wiring.hpp"

namespace headrace {

/// A class `Kernel`, derived from KernelProcess, and its tables. If it `may_skip` and its memory is finite, it can.
std::string block_source(const KernelWiring& wiring, const BlockPlan& plan, bool may_skip);

}  // namespace headrace
