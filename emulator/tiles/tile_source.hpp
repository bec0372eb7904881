// The tile generator's entry point.
#pragma once

#include <optional>
#include <string>

#include "manager/design_data.hpp"

namespace headrace {

/// The body of a generated emulator that runs events side by side.
struct TileSource {
  std::string text;
  /// Whether long calls run some layers bit-sliced.
  bool has_gates = false;
};

/// Nothing if the design cannot be unrolled, or if its tables would take too long to compile.
std::optional<TileSource> tile_source(const DesignData& design);

}  // namespace headrace
