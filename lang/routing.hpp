// Kernels that only move words: a width converter, a multiplexer and a demultiplexer.
#pragma once

#include "headrace/kernel.hpp"

namespace headrace {

// The manager inserts these kernels, and the kernel library offers them.

/// Copies "in" to "out": the same values in order, in words of other lanes. Both lane counts must divide
/// `values_per_event`.
void regroup(Kernel& k, Type element, int in_lanes, int out_lanes, int values_per_event);

/// Copies to "out" the one of "in0", "in1", ... that the host scalar `selector` names, or zeros if it names none.
void multiplex(Kernel& k, std::string_view selector, Type type, int inputs, int words_per_event);

/// Copies "in" to the one of "out0", "out1", ... that the host scalar `selector` names, or drops it if it names none.
void demultiplex(Kernel& k, std::string_view selector, Type type, int outputs, int words_per_event);

}  // namespace headrace
