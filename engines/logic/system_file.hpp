// Where a design directory keeps its system, and the record of the parts that the system was made from.
#pragma once

#include <filesystem>
#include <optional>

#include "headrace/design.hpp"
#include "support/files.hpp"

namespace headrace::boolean {

constexpr const char* kSystemFolder = "system";
constexpr const char* kSystemPartsPath = "system/parts.json";

/// The record, keyed by its path. `files` are those of the directory, with the program and the streaming layers.
FileSet system_parts_file(const FileSet& files);

/// Nothing if the directory has no system, as those of earlier releases do not. One whose parts have since been
/// replaced would give another model's answers, so it is passed over with a warning.
std::optional<Design> load_system(const std::filesystem::path& directory);

}  // namespace headrace::boolean
