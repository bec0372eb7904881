// Prints the tile generator's two representations, EventGraph and TileProgram, for people to read.
#pragma once

#include "emulator/tiles/tile_program.hpp"

namespace headrace {

/// A line for each term, as in "t9: fixed<8,3> in F32 = Cast t8".
std::string event_graph_text(const EventGraph& event);

/// A line for each step.
std::string tile_program_text(const TileProgram& program);

}  // namespace headrace
