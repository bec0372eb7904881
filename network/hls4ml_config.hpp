#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>

#include "network/overrides.hpp"

namespace headrace::network {

/// The precisions and reuse factors of an hls4ml configuration, in YAML or JSON. Its other entries steer HLS alone.
class Hls4mlConfig {
 public:
  /// Nothing for a file with none of hls4ml's sections.
  static std::optional<Hls4mlConfig> read(const std::filesystem::path& path);

  bool has_precisions() const;
  /// The model's own entry, or hls4ml's default.
  std::string default_precision() const;
  /// The precision of one part of a layer: "result", "weight" or "bias".
  std::optional<Format> format(const Layer& layer, const std::string& part) const;
  /// For fixed-point formats that have no exponents.
  void apply(const Network& network, Formats& formats) const;
  Overrides overrides(const Network& network) const;
  /// Its layer names that the network does not have.
  std::vector<std::string> unknown_layers(const Network& network) const;

  struct Entry {
    /// By part, or "default".
    std::map<std::string, std::string> precisions;
    std::optional<int> reuse;
  };

 private:
  /// From the most general to the most particular.
  std::vector<const Entry*> entries_for(const Origin& origin) const;

  Entry model_;
  std::map<std::string, Entry> by_type_;
  std::map<std::string, Entry> by_name_;
};

}  // namespace headrace::network
