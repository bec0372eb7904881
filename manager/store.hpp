// The files in which a design is saved: design.json and weights.bin.
#pragma once

#include <array>
#include <filesystem>

#include "manager/design_data.hpp"
#include "support/files.hpp"

namespace headrace {

inline constexpr std::array kDesignFileNames{"design.json", "weights.bin"};

/// Those two files: all that Design::load() needs. The same design gives the same bytes.
FileSet design_files(const DesignData& design);

/// What the design's registers answer, so that a driver can tell which hardware it has. It covers all that is stored
/// but source lines and what the host can set.
std::uint64_t hardware_hash(const DesignData& design);

/// Whether the directory has a design.json of ours, of any version.
bool holds_design(const std::filesystem::path& directory);

}  // namespace headrace
