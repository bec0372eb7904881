// Copies the pipeline registers that have many loads, since fan-out and not logic makes the worst routed paths.
#pragma once

#include "manager/gates/netlist.hpp"

namespace headrace {

/// Takes a scheduled netlist. The copies come last in it, after their readers.
void replicate_registers(Netlist& netlist);

}  // namespace headrace
