#pragma once

#include "headrace/kernel.hpp"

namespace headrace {

// Kernels that only move words. The manager inserts them, and the kernel library offers them.

/// "in" to "out": the same values in order, in words of other lanes. Both must divide `values_per_event`.
void regroup(Kernel& k, Type element, int in_lanes, int out_lanes, int values_per_event);

/// "in0", "in1", ... to "out", by the host scalar `selector`. One that names no input passes zeros.
void multiplex(Kernel& k, std::string_view selector, Type type, int inputs, int words_per_event);

/// "in" to "out0", "out1", ..., by the host scalar `selector`. One that names no output drops the words.
void demultiplex(Kernel& k, std::string_view selector, Type type, int outputs, int words_per_event);

}  // namespace headrace
