#pragma once

#include <map>

#include "engines/overlay/driver.hpp"
#include "network/precision/precision.hpp"
#include "support/files.hpp"

namespace headrace::overlay {

constexpr const char* kOverlayPath = "program/overlay.json";

/// With network/, all that running a model on an overlay takes.
struct StoredOverlay {
  Overlay overlay;
  network::Formats formats;
  /// By layer.
  std::map<int, Mapping> mappings;
};

/// By path within the design directory.
FileSet overlay_files(const StoredOverlay& stored);
/// A line of hexadecimal for each instruction, as Verilog's $readmemh takes it.
std::string instruction_text(const Overlay& overlay, const Integers& stream);

/// Nothing if the directory holds no overlay.
std::optional<StoredOverlay> load_overlay(const std::filesystem::path& directory);

}  // namespace headrace::overlay
