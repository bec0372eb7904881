// Writes a design's stages as processes, and the entry point that runs them.
#pragma once

#include <string>

#include "emulator/paths.hpp"

namespace headrace {

/// C++ that defines `Workspace`, `kTraits`, release() and emulate_design().
std::string network_source(const DesignData& design, const std::vector<Stage>& stages);

}  // namespace headrace
