// Reads a model file of any supported format into a network.
#pragma once

#include <filesystem>
#include <map>
#include <optional>

#include "headrace/network.hpp"
#include "network/ir/network.hpp"

namespace headrace::network {

/// The entry of ImportOptions for an input: its own, or else the one with no name. Null if there is neither.
template <class Value>
const Value* given_for(const std::map<std::string, Value>& entries, const std::string& input) {
  const auto found = entries.find(entries.contains(input) ? input : "");
  return found == entries.end() ? nullptr : &found->second;
}

struct Imported {
  /// The layers, one for one as the file has them; simplify() merges them later.
  Network network;
  bool is_quantised = false;
  /// Where the design will differ from the model in a way that a user may not expect.
  std::vector<std::string> warnings = {};
  /// The float type of fewer bits than float32 to which the model rounds its results, if there is one.
  std::string short_float = {};
};

/// Reads a network or a tree ensemble, whose format is told by its content. Nothing in the file is ever run. One error
/// lists all that is not supported.
Imported import_model(const std::filesystem::path& path, const ImportOptions& options = {});

/// What a model file may ask of us. docs/models.md lists the same.
namespace model_limits {
constexpr std::size_t file_bytes = std::size_t{1} << 30;
constexpr std::size_t config_bytes = std::size_t{16} << 20;
constexpr std::size_t layers = 4096;
constexpr int json_depth = 128;
constexpr int model_depth = 16;
constexpr std::size_t axes = 8;
/// The most values in all tensors and tables together.
constexpr long long total_values = 1 << 28;
}  // namespace model_limits

}  // namespace headrace::network

namespace headrace {

/// What a Model holds.
struct ModelData {
  /// What messages call it: its file, or "llp".
  std::string source;
  network::Imported imported;
  /// The shapes and axes that it was read with, which a retrained model's file will need too.
  ImportOptions options = {};
};

}  // namespace headrace
