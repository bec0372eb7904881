// Reads an hls4ml configuration, finds each layer's settings in it as hls4ml does, and tells which had no effect.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "network/plan/overrides.hpp"
#include "network/precision/hls4ml_names.hpp"

namespace headrace::network {

class Hls4mlConfig {
 public:
  enum class Section { Outside, Model, LayerType, LayerName };

  /// One key and its value.
  struct Setting {
    Section section = Section::Outside;
    /// The layer's name or type, as it is written.
    std::string owner;
    /// For a precision, the part that it sets: "default", "result", "weight" and so on.
    std::string key;
    bool is_precision = false;
    std::string text = {};
    /// The type that it gives; nothing for `auto`, and for a part that is never read.
    std::optional<Format> format = {};
    int reuse = 0;
    /// The code that follows a setting sets this, so that unused ones can be reported.
    bool has_effect = false;

    bool is_for_all_layers() const { return section == Section::Model; }
  };

  /// YAML or JSON; nothing for a file with none of hls4ml's sections.
  static std::optional<Hls4mlConfig> read(const std::filesystem::path& path);

  /// Whether it gives any type other than `auto`.
  bool has_precisions() const;
  /// The model's own entry, or hls4ml's default.
  std::string default_precision() const;
  /// The first of `keys` or "default" under the layer's name, then under its class, and then under Model; or null.
  Setting* precision(const Hls4mlLayer& layer, const std::vector<std::string>& keys);
  /// The entry for that part of a precision under Model, or null.
  Setting* model_precision(const std::string& key);
  /// The entry that gives a layer's reuse factor; null if it has no products, or no factor.
  Setting* reuse_factor(const Layer& layer);

  /// A sentence for each cause of settings having had no effect. `unused_precisions` is that for precisions, if one
  /// cause holds for them all.
  std::vector<std::string> without_effect(const Network& network, const std::string& unused_precisions) const;

 private:
  Setting* find(Section section, const Hls4mlLayer& layer, const std::string& key, bool is_precision);

  std::vector<Setting> settings_;
};

}  // namespace headrace::network
