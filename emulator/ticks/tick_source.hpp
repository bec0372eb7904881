// The generator of kernels that run one tick at a time, with SIMD across the lanes of their vectors.
#pragma once

#include <string>

#include "emulator/kernel_wiring.hpp"

namespace headrace {

/// A class `Kernel`, derived from KernelProcess, and its tables. `graph` is the kernel's, or one with the same ports.
std::string tick_source(const KernelWiring& wiring, const Graph& graph);

}  // namespace headrace
