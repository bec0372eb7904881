// The generator of kernels that run a block of ticks at a time, with SIMD across the ticks.
#pragma once

#include <string>

#include "emulator/blocks/block_plan.hpp"
#include "emulator/kernel_wiring.hpp"

namespace headrace {

/// A class `Kernel`, derived from KernelProcess, and its tables.
std::string block_source(const KernelWiring& wiring, const BlockPlan& plan);

}  // namespace headrace
