// Saves an overlay's shape, formats and mappings in a design directory, and loads them again.
#pragma once

#include <map>

#include "engines/overlay/driver.hpp"
#include "network/precision/precision.hpp"
#include "support/files.hpp"

namespace headrace::overlay {

constexpr const char* kOverlayPath = "program/overlay.json";

/// All that running a model on an overlay takes, besides the design directory's network/ folder.
struct StoredOverlay {
  Overlay overlay;
  network::Formats formats;
  /// The mapping of each layer that runs on the grid, keyed by the layer's index.
  std::map<int, Mapping> mappings;
};

/// The overlay's files, keyed by path within the design directory.
FileSet overlay_files(const StoredOverlay& stored);
/// A line of hexadecimal for each instruction, as Verilog's $readmemh takes it.
std::string instruction_text(const Overlay& overlay, const Integers& stream);

/// The overlay in a design directory; nothing if it holds none.
std::optional<StoredOverlay> load_overlay(const std::filesystem::path& directory);

}  // namespace headrace::overlay
