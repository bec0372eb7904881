// Inputs, RAMs and delays without the logic that defines their values on every tick.
//
// Each can give an undefined value, on which the emulator and the Verilog may differ. A kernel is bit-exact only if it
// discards those values, with a select() or an enable, and nothing checks that it does. So run `headrace verify`.
#pragma once

#include "headrace/kernel.hpp"

namespace headrace {

/// Kernel::input() with no register to hold the last word. It is undefined on ticks with `enable` false.
Stream unchecked_input(std::string_view name, Type type, const Stream& enable, Location where = Location::current());

/// A RAM for words of the type of `like`, with no proof that they are written before they are read. A word is undefined
/// until it has been written.
Memory unchecked_ram(const Stream& like, int depth, Location where = Location::current());

/// Stream::offset(-ticks, boundary) with no boundary. It is undefined for the first `ticks` ticks of fresh state.
Stream unchecked_delay(const Stream& value, int ticks = 1, Location where = Location::current());

}  // namespace headrace
