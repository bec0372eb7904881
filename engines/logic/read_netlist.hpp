// Reads a combinational circuit from a Verilog, BLIF or AIGER file.
#pragma once

#include <filesystem>
#include <optional>

#include "engines/logic/gates.hpp"

namespace headrace::boolean {

/// Whether the file's name says Verilog, BLIF or AIGER.
bool is_netlist(const std::filesystem::path& path);

/// The circuit as it is written, through Yosys. Ports keep the file's order, and a vector starts at its least
/// significant bit. A latch, a loop or an undriven net is an error that names it.
Gates read_netlist(const std::filesystem::path& path, const std::optional<std::string>& top);

}  // namespace headrace::boolean
