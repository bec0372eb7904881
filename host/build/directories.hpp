// Writes the directories of the two programmable engines. CompiledModel::save() writes a streaming network's.
#pragma once

#include "engines/logic/logic_source.hpp"
#include "engines/logic/system.hpp"
#include "engines/overlay/compile.hpp"

namespace headrace {

/// The engine is the directory's own design. A network also has a system, in a folder of its own.
void save_logic(const boolean::LogicSource& source, const boolean::Compiled& made, const Design& engine,
                const std::optional<boolean::System>& system, const std::filesystem::path& directory);

void save_overlay(const overlay::CompiledOverlay& made, const std::filesystem::path& directory);

}  // namespace headrace
