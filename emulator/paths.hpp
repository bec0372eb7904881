// Chooses how the emulator runs each kernel of a design.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "emulator/blocks/block_plan.hpp"
#include "emulator/kernel_shape.hpp"
#include "emulator/tiles/tile_source.hpp"

namespace headrace {

enum class Path {
  Tiles,    ///< whole events unrolled, with SIMD across events
  Blocks,   ///< SIMD across ticks
  Ticks,    ///< SIMD across the lanes of vectors
  Shuffle,  ///< a table of where each value comes from
};

std::string_view path_name(Path path);

/// Kernels that run as one process.
struct Stage {
  Path path;
  /// Only tiles take several.
  std::vector<int> kernels;
  std::string reason;
  /// With tiles: the generated code, the links that come in and go out, and how many equal parts an event is cut into.
  TileSource tiles = {};
  std::vector<int> inputs = {};
  std::vector<int> outputs = {};
  int folds = 1;
  std::optional<BlockPlan> blocks = {};
};

/// The path that the environment asks for in place of the usual choice.
std::optional<Path> asked_path();

/// The stages in the order in which words flow.
std::vector<Stage> choose_paths(const DesignData& design, Effort effort = Effort::ForRunning);

/// Whether one tile program is the whole design, with the host's own ports.
bool is_all_in_tiles(const DesignData& design, const std::vector<Stage>& stages);

/// A line for each kernel: its path, and why.
std::string paths_text(const DesignData& design, const std::vector<Stage>& stages);

}  // namespace headrace
