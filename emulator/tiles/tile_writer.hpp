// Writes a tile program's tables, workspace and entry point as C++.
#pragma once

#include "emulator/tiles/tile_program.hpp"

namespace headrace {

/// A whole event has the host at both ends. A part of a bit-sliced one has the gates' words at one of them.
enum class TilePart { Whole, BeforeGates, AfterGates };

/// `event` is finished. Nothing if its tables would take too long to compile.
std::optional<std::string> tile_code(const DesignData& design, const EventGraph& event, TilePart part);

}  // namespace headrace
