// Prints the tile generator's two representations, EventGraph and TileProgram, for people to read.
#pragma once

#include <optional>

#include "manager/design_data.hpp"

namespace headrace {

/// A line for each term, as in "t9: fixed<8,3> in F32 = Cast t8". Nothing if the design is emulated tick by tick.
std::optional<std::string> event_graph_text(const DesignData& design);

/// Likewise, with a line for each step.
std::optional<std::string> tile_program_text(const DesignData& design);

}  // namespace headrace
