// Reads back a JSON file that Headrace saved, with errors that name the file.
#pragma once

#include <optional>

#include "support/fail.hpp"
#include "support/files.hpp"

namespace headrace {

/// What `restore` makes of a JSON file of ours; nothing if there is no such file. Any fault names the file.
template <class Json, class Restore>
auto read_stored_json(const std::filesystem::path& path, const Restore& restore)
    -> std::optional<decltype(restore(Json()))> {
  if (!std::filesystem::exists(path)) return std::nullopt;
  const std::string text = read_file(path);
  try {
    return restore(Json::parse(text));
  } catch (const typename Json::exception& error) {
    fail("{}: damaged: {}", path.string(), error.what());
  } catch (const Error& error) {
    fail("{}: cannot be used: {}", path.string(), error.what());
  }
}

}  // namespace headrace
