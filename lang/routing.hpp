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

/// A RAM for words like this one, whose reads are not checked: the caller must discard what an unwritten word gives.
Memory unchecked_ram(const Stream& like, int depth);

/// Kernel::input() that does not hold its last word: the caller must discard what it gives when not enabled.
Stream unchecked_input(std::string_view name, Type type, const Stream& enable);

/// The value some ticks ago, with no boundary: the caller must discard what it gives before there is one.
Stream unchecked_delay(const Stream& value, int ticks = 1);

}  // namespace headrace
