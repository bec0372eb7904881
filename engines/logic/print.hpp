// Prints a circuit and a logic engine's program for people to read.
#pragma once

#include "engines/logic/gates.hpp"
#include "engines/logic/program.hpp"

namespace headrace::boolean {

/// A line for each input, gate and output, as in "n7 = n1 & !n2".
std::string gates_text(const Gates& circuit);

/// A line for each unit's work in each step. A value is named by its bank and its address there.
std::string program_text(const Program& program);

}  // namespace headrace::boolean
