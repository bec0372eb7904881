// Readers for text and JSON files that a user wrote, in whichever Unicode encoding their editor chose.
#pragma once

#include <filesystem>
#include <string>

namespace headrace {

/// A text file as UTF-8 with no byte-order mark, also if it was saved as UTF-16.
std::string read_text(const std::filesystem::path& path);

/// A small hand-written JSON file. One that is too large or too deeply nested to be a settings file is refused.
std::string read_json_text(const std::filesystem::path& path, int deepest = 64);

}  // namespace headrace
