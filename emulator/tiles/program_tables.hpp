// The constant tables of a tile program, as C++.
#pragma once

#include "emulator/tiles/tile_program.hpp"

namespace headrace {

std::string operand_text(const SlotList& list);

/// Defines the arrays that the steps' functions read, but for the constants of fused expressions.
std::string program_tables(const TileProgram& program);

}  // namespace headrace
