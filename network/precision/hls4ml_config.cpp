// Parses hls4ml's YAML or JSON into a flat list of settings, and looks them up.
#include "network/precision/hls4ml_config.hpp"

#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <map>

#include "lang/graph.hpp"
#include "support/fail.hpp"
#include "support/json_text.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

using Section = Hls4mlConfig::Section;
using Setting = Hls4mlConfig::Setting;

bool is_followed_part(const std::string& part) {
  static const std::set<std::string> parts{"default",    "maximum",   "result",    "weight",    "bias",
                                           "embeddings", "depthwise", "pointwise", "dw_output", "recurrent_weight"};
  return parts.contains(part);
}

Setting read_precision(Section section, const std::string& owner, const std::string& part, const YAML::Node& text) {
  if (!text.IsScalar()) fail("'{}': the precision of '{}' is not text", owner, part);
  Setting setting{section, owner, part, true, text.Scalar()};
  if (lower_case(setting.text) == "auto" || !is_followed_part(part)) return setting;
  try {
    setting.format = parse_precision(setting.text, /*needs_sign=*/false);
    if (setting.format->type.is_float()) fail("a configuration's types must be fixed point, not {}", setting.text);
  } catch (const Error& error) {
    fail("'{}': {}", owner, error.what());
  }
  return setting;
}

void read_entry(Section section, const std::string& owner, const YAML::Node& node, std::vector<Setting>& settings) {
  if (!node.IsMap()) fail("'{}' needs a map of settings", owner);
  for (const auto& item : node) {
    const std::string& key = item.first.Scalar();
    if (key == "Precision" && item.second.IsMap()) {
      for (const auto& part : item.second)
        settings.push_back(read_precision(section, owner, part.first.Scalar(), part.second));
    } else if (key == "Precision") {
      settings.push_back(read_precision(section, owner, "default", item.second));
    } else if (key == "ReuseFactor") {
      const double factor = item.second.as<double>(0);
      if (!(factor >= 1 && factor <= kMostTicks) || factor != static_cast<int>(factor))
        fail("'{}': ReuseFactor must be a whole number from 1 to {}", owner, kMostTicks);
      settings.push_back({.section = section, .owner = owner, .key = key, .reuse = static_cast<int>(factor)});
    } else {
      settings.push_back({section, owner, key});
    }
  }
}

std::vector<Setting> read_sections(const YAML::Node& top) {
  std::vector<Setting> settings;
  for (const auto& item : top) {
    const std::string& key = item.first.Scalar();
    if (key == "Model") {
      read_entry(Section::Model, key, item.second, settings);
    } else if (key != "LayerType" && key != "LayerName") {
      settings.push_back({Section::Outside, "", key});
    } else if (!item.second.IsNull()) {
      if (!item.second.IsMap()) fail("LayerType and LayerName map names to settings");
      const Section section = key == "LayerType" ? Section::LayerType : Section::LayerName;
      for (const auto& entry : item.second) read_entry(section, entry.first.Scalar(), entry.second, settings);
    }
  }
  return settings;
}

bool reaches(const Setting& setting, const Hls4mlLayer& layer) {
  if (setting.section == Section::LayerName) return layer.is_named(lower_case(setting.owner));
  if (setting.section == Section::LayerType) return std::ranges::count(layer.classes, lower_case(setting.owner)) > 0;
  return true;
}

void append_once(std::vector<std::string>& list, const std::string& item) {
  if (!item.empty() && std::ranges::count(list, item) == 0) list.push_back(item);
}

std::string first_few(std::vector<std::string> names, std::size_t most) {
  const std::string rest = names.size() > most ? fmt::format(" and {} more", names.size() - most) : "";
  names.resize(std::min(names.size(), most));
  return comment_text(join(names, ", ")) + rest;
}

/// Lists settings for a message, as in "accum (fc1, fc2), table (relu1)".
std::string keys_with_owners(const std::vector<const Setting*>& settings) {
  constexpr std::size_t kMostOwners = 8;
  static const std::map<std::string, std::string> flags{{"ClockPeriod", "use --clock"}, {"Part", "use --device"}};
  std::map<std::string, std::vector<std::string>> owners;
  for (const Setting* setting : settings) append_once(owners[setting->key], setting->owner);
  std::vector<std::string> parts;
  for (auto& [key, names] : owners) {
    if (flags.contains(key)) names.push_back(flags.at(key));
    parts.push_back(comment_text(key) + (names.empty() ? "" : " (" + first_few(names, kMostOwners) + ")"));
  }
  return join(parts, ", ");
}

}  // namespace

std::optional<Hls4mlConfig> Hls4mlConfig::read(const std::filesystem::path& path) {
  const std::string text = read_json_text(path);
  const auto mentions = [&](const char* key) { return text.find(key) != std::string::npos; };
  if (!mentions("Model") && !mentions("LayerName") && !mentions("LayerType")) return std::nullopt;
  try {
    const YAML::Node root = YAML::Load(text);
    if (!root.IsMap()) return std::nullopt;
    const YAML::Node top = root["HLSConfig"] ? root["HLSConfig"] : root;
    if (!top.IsMap() || !(top["Model"] || top["LayerName"] || top["LayerType"])) return std::nullopt;
    Hls4mlConfig config;
    config.settings_ = read_sections(top);
    for (const auto& item : root) {
      if (root["HLSConfig"] && item.first.Scalar() != "HLSConfig")
        config.settings_.push_back({Section::Outside, "", item.first.Scalar()});
    }
    return config;
  } catch (const YAML::Exception& error) {
    fail("{}: not YAML or JSON: {}", path.string(), error.what());
  } catch (const Error& error) {
    fail("{}: {}", path.string(), error.what());
  }
}

bool Hls4mlConfig::has_precisions() const {
  return std::ranges::any_of(settings_, [](const Setting& setting) { return setting.format.has_value(); });
}

std::string Hls4mlConfig::default_precision() const {
  std::string text = "fixed<16,6>";
  for (const Setting& setting : settings_) {
    if (setting.is_for_all_layers() && setting.key == "default" && setting.format) text = setting.text;
  }
  return text;
}

/// Of two entries that differ only in letter case, hls4ml keeps the later.
Setting* Hls4mlConfig::find(Section section, const Hls4mlLayer& layer, const std::string& key, bool is_precision) {
  const auto found = std::find_if(settings_.rbegin(), settings_.rend(), [&](const Setting& setting) {
    return setting.section == section && setting.is_precision == is_precision && setting.key == key &&
           reaches(setting, layer);
  });
  return found == settings_.rend() ? nullptr : &*found;
}

Setting* Hls4mlConfig::precision(const Hls4mlLayer& layer, const std::vector<std::string>& keys) {
  for (const Section section : {Section::LayerName, Section::LayerType, Section::Model}) {
    for (const std::string& key : keys) {
      if (Setting* setting = find(section, layer, key, true)) return setting;
    }
    if (Setting* setting = find(section, layer, "default", true)) return setting;
  }
  return nullptr;
}

Setting* Hls4mlConfig::model_precision(const std::string& key) { return find(Section::Model, {}, key, true); }

Setting* Hls4mlConfig::reuse_factor(const Layer& layer) {
  if (layer.products() == 0) return nullptr;
  const Hls4mlLayer first = hls4ml_layers(layer).front();
  for (const Section section : {Section::LayerName, Section::LayerType, Section::Model}) {
    if (Setting* setting = find(section, first, "ReuseFactor", false)) return setting;
  }
  return nullptr;
}

std::vector<std::string> Hls4mlConfig::without_effect(const Network& network,
                                                      const std::string& unused_precisions) const {
  constexpr std::size_t kMostSuggestions = 12;
  std::vector<Hls4mlLayer> layers;
  std::map<Section, std::vector<std::string>> known;
  for (const Layer& layer : network.layers()) {
    if (layer.role == Role::Gather) continue;
    for (const Hls4mlLayer& own : hls4ml_layers(layer)) {
      layers.push_back(own);
      if (own.classes.empty()) continue;
      append_once(known[Section::LayerName], own.names.front());
      append_once(known[Section::LayerType], own.classes.back());
    }
  }

  std::map<Section, std::vector<std::string>> unknown;
  std::map<std::string, std::vector<const Setting*>> by_cause;
  for (const Setting& setting : settings_) {
    if (setting.has_effect) continue;
    if (std::ranges::none_of(layers, [&](const Hls4mlLayer& layer) { return reaches(setting, layer); })) {
      append_once(unknown[setting.section], setting.owner);
      continue;
    }
    const std::string cause =
        setting.reuse > 0 ? "these reuse factors have no effect, as the layer has no weights or another setting wins"
        : !setting.is_precision      ? "these keys have no effect, as only Precision and ReuseFactor are followed"
        : !unused_precisions.empty() ? "these precisions have no effect " + unused_precisions
        : !is_followed_part(setting.key)
            ? "these precisions have no effect, as sums are exact, and tables and scales get types that suit them"
            : "these precisions have no effect, as the layer is fused with a neighbour, shares its type with one or "
              "lacks that part, or another setting wins";
    by_cause[cause].push_back(&setting);
  }

  std::vector<std::string> sentences;
  for (const auto& [section, owners] : unknown) {
    const bool by_name = section == Section::LayerName;
    sentences.push_back(fmt::format("under {}, these match no layer that computes, and have no effect: {}. {} {}",
                                    by_name ? "LayerName" : "LayerType", first_few(owners, owners.size()),
                                    by_name ? "The model has" : "hls4ml's classes for the model are",
                                    first_few(known[section], kMostSuggestions)));
  }
  for (const auto& [cause, settings] : by_cause) sentences.push_back(cause + ": " + keys_with_owners(settings));
  return sentences;
}

}  // namespace headrace::network
