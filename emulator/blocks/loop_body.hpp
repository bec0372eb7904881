// Writes the SIMD loops and the scalar loop of a kernel that runs in blocks.
#pragma once

#include <string>

#include "emulator/blocks/block_names.hpp"
#include "emulator/kernel_wiring.hpp"

namespace headrace {

/// The member function `template <bool kPlain> int NAME(const Round&, bool is_idle, int n)`. It runs `n` ticks, or if
/// its enable `is_idle` stores only those that later blocks need. It returns where it stopped, which is sooner if an
/// input of the scalar loop runs dry.
std::string loop_function(const BlockPlan& plan, const BlockNames& names, const KernelWiring& wiring,
                          const BlockStep& step, const std::string& name);

}  // namespace headrace
