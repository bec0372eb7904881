// Prints a netlist for people to read.
#pragma once

#include "manager/gates/netlist.hpp"

namespace headrace {

/// A line for each gate, with its pipeline stage, as in "g7: 9 bits = Add g5[7:0] g6[7:0] 0  // stage 2".
std::string netlist_text(const Netlist& netlist);

}  // namespace headrace
