// Converts the JSON netlist that Yosys writes into Gates. A cell here is Yosys's word for a primitive gate.
#pragma once

#include <optional>

#include "engines/logic/gates.hpp"
#include "engines/logic/port_order.hpp"

namespace headrace::boolean {

/// The top module of Yosys's JSON, which must be flat and of one-bit cells. `listed` puts the ports in order, by their
/// names or by their numbers.
Gates gates_of_cells(const std::string& json, const std::optional<ListedPorts>& listed = std::nullopt,
                     bool by_number = false);

}  // namespace headrace::boolean
