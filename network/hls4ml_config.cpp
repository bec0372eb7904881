#include "network/hls4ml_config.hpp"

#include <yaml-cpp/yaml.h>

#include <algorithm>

#include "lang/graph.hpp"
#include "support/fail.hpp"
#include "support/json_text.hpp"

namespace headrace::network {
namespace {

Hls4mlConfig::Entry read_entry(const std::string& name, const YAML::Node& node) {
  if (!node.IsMap()) fail("'{}' needs a map of settings", name);
  Hls4mlConfig::Entry entry;
  const auto add = [&](const std::string& part, const YAML::Node& text) {
    if (!text.IsScalar()) fail("'{}': the precision of '{}' is not text", name, part);
    if (text.Scalar() == "auto" || (part != "default" && part != "result" && part != "weight" && part != "bias"))
      return;
    try {
      if (parse_precision(text.Scalar(), /*needs_sign=*/false).type.is_float())
        fail("hls4ml has no precision {}", text.Scalar());
    } catch (const Error& error) {
      fail("'{}': {}", name, error.what());
    }
    entry.precisions[part] = text.Scalar();
  };
  if (const YAML::Node precision = node["Precision"]; precision && precision.IsMap()) {
    for (const auto& item : precision) add(item.first.Scalar(), item.second);
  } else if (precision) {
    add("default", precision);
  }
  if (const YAML::Node reuse = node["ReuseFactor"]) {
    const double factor = reuse.as<double>(0);
    if (!(factor >= 1 && factor <= kMostTicks) || factor != static_cast<int>(factor)) {
      fail("'{}': ReuseFactor must be a whole number from 1 to {}", name, kMostTicks);
    }
    entry.reuse = static_cast<int>(factor);
  }
  return entry;
}

std::map<std::string, Hls4mlConfig::Entry> read_section(const YAML::Node& section) {
  std::map<std::string, Hls4mlConfig::Entry> entries;
  if (!section || section.IsNull()) return entries;
  if (!section.IsMap()) fail("LayerType and LayerName map names to settings");
  for (const auto& item : section) entries[item.first.Scalar()] = read_entry(item.first.Scalar(), item.second);
  return entries;
}

std::vector<Origin> origins_of(const Layer& layer) {
  return layer.origins.empty() ? std::vector<Origin>{{layer.name, layer.kind == Kind::Dense ? "Dense" : ""}}
                               : layer.origins;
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
    if (top["Model"]) config.model_ = read_entry("Model", top["Model"]);
    config.by_type_ = read_section(top["LayerType"]);
    config.by_name_ = read_section(top["LayerName"]);
    return config;
  } catch (const YAML::Exception& error) {
    fail("{}: not YAML or JSON: {}", path.string(), error.what());
  } catch (const Error& error) {
    fail("{}: {}", path.string(), error.what());
  }
}

bool Hls4mlConfig::has_precisions() const {
  const auto has_some = [](const auto& entry) { return !entry.second.precisions.empty(); };
  return !model_.precisions.empty() || std::ranges::any_of(by_type_, has_some) ||
         std::ranges::any_of(by_name_, has_some);
}

std::string Hls4mlConfig::default_precision() const {
  return model_.precisions.contains("default") ? model_.precisions.at("default") : "fixed<16,6>";
}

std::vector<const Hls4mlConfig::Entry*> Hls4mlConfig::entries_for(const Origin& origin) const {
  std::vector<const Entry*> entries;
  if (by_type_.contains(origin.type)) entries.push_back(&by_type_.at(origin.type));
  if (by_name_.contains(origin.name)) entries.push_back(&by_name_.at(origin.name));
  return entries;
}

std::optional<Format> Hls4mlConfig::format(const Layer& layer, const std::string& part) const {
  // Layers that became one have the first one's weights and the last one's results.
  std::vector<Origin> origins = origins_of(layer);
  if (part != "result") origins.resize(1);
  std::optional<Format> format;
  if (model_.precisions.contains(part)) format = parse_precision(model_.precisions.at(part), false);
  for (const Origin& origin : origins) {
    for (const Entry* entry : entries_for(origin)) {
      for (const std::string& key : {std::string("default"), part}) {
        if (entry->precisions.contains(key)) format = parse_precision(entry->precisions.at(key), false);
      }
    }
  }
  return format;
}

void Hls4mlConfig::apply(const Network& network, Formats& formats) const {
  for (int index = 0; index < network.size(); ++index) {
    const Layer& layer = network[index];
    const bool is_inner_sum = layer.kind == Kind::Pool && layer.operation == Operation::Add;
    if (layer.passes_values() || is_inner_sum) continue;
    if (const std::optional<Format> result = format(layer, "result")) set_format(network, formats, index, *result);
    if (layer.products() == 0 && layer.kind != Kind::Embedding) continue;
    if (const std::optional<Format> weight = format(layer, "weight")) formats[index].weights = weight->type;
    if (const std::optional<Format> bias = format(layer, "bias")) formats[index].bias = bias->type;
  }
  fit_indices(network, formats);
}

Overrides Hls4mlConfig::overrides(const Network& network) const {
  Overrides overrides;
  for (int index = 0; index < network.size(); ++index) {
    std::optional<int> reuse = model_.reuse;
    for (const Entry* entry : entries_for(origins_of(network[index]).front()))
      reuse = entry->reuse ? entry->reuse : reuse;
    if (reuse && network[index].products() > 0) overrides[index] = with_reuse(network[index], *reuse);
  }
  return overrides;
}

std::vector<std::string> Hls4mlConfig::unknown_layers(const Network& network) const {
  std::vector<std::string> unknown;
  for (const auto& [name, entry] : by_name_) {
    const auto has_it = [&, &name = name](const Layer& layer) {
      return std::ranges::any_of(origins_of(layer), [&](const Origin& origin) {
        return name == origin.name || name == origin.name + "_linear";
      });
    };
    if (!entry.precisions.empty() && std::ranges::none_of(network.layers(), has_it)) unknown.push_back(name);
  }
  return unknown;
}

}  // namespace headrace::network
