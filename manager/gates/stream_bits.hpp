// Which bits of a stream carry anything. Lanes share one type, but each is often narrower than that, and a reader may
// ignore some. Hardware is built only for the bits that remain.
#pragma once

#include "manager/gates/netlist.hpp"

namespace headrace {

/// For each bit of a word: the first bit that always equals it, which may be itself, or kAlwaysZero. It is empty if
/// nothing is known.
using BitSources = std::vector<int>;
constexpr int kAlwaysZero = -1;

/// What the wiring of a kernel shows of one of its outputs.
BitSources output_sources(const Netlist& netlist, int output);

/// The word with each bit taken from its source. Bits past the sources, such as a packet's end, stay.
Bus from_sources(Bus word, const BitSources& sources);

/// The bits of one input's word, of which there are `width`, that a kernel reads, in rising order. There is at least
/// one, so that a FIFO has something to hold.
std::vector<int> bits_read(const Netlist& netlist, int input, int width);

/// Makes the other bits of an output zero. remove_dead_gates() then drops what only they needed.
void keep_output_bits(Netlist& netlist, int output, const std::vector<bool>& is_read);

}  // namespace headrace
