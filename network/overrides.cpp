#include "network/overrides.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "manager/design_data.hpp"
#include "support/fail.hpp"
#include "support/json_text.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

bool has_folding(const Layer& layer) { return layer.kind == Kind::Dense || layer.kind == Kind::Activation; }

int foldable_layer(const Network& network, const std::string& name) {
  std::vector<std::string> names;
  for (int index = 0; index < network.size(); ++index) {
    if (!has_folding(network[index])) continue;
    if (network[index].name == name) return index;
    names.push_back(network[index].name);
  }
  fail("there is no layer '{}' to fold; there are {}", name, join(names, ", "));
}

Override parse_override(const Layer& layer, const nlohmann::json& settings) {
  if (!settings.is_object()) fail("layer '{}' needs an object of settings", layer.name);
  const bool is_dense = layer.kind == Kind::Dense;
  Override fixed;
  for (const auto& item : settings.items()) {
    const std::string& key = item.key();
    const nlohmann::json& value = item.value();
    const auto count = [&](int least, int most) {
      if (!value.is_number() || value < least || value > most || value != value.get<int>()) {
        fail("layer '{}': {} is {}, and must be a whole number from {} to {}", layer.name, key, value.dump(), least,
             most);
      }
      return value.get<int>();
    };
    if (key == "row_lanes") {
      fixed.row_lanes = count(1, layer.rows);
    } else if (key == "filter_lanes") {
      fixed.filter_lanes = count(layer.activation.function == Function::Softmax ? layer.columns : 1, layer.columns);
    } else if (key == "copies") {
      fixed.copies = count(1, kMostCopies);
    } else if (is_dense && key == "tap_lanes") {
      fixed.tap_lanes = count(1, layer.taps());
    } else if (is_dense && key == "cascade") {
      fixed.cascade = count(1, layer.taps());
    } else if (is_dense && key == "order") {
      for (const auto order : {kernels::LoopOrder::FiltersOuter, kernels::LoopOrder::TapsOuter}) {
        if (value == order_name(order)) fixed.order = order;
      }
      if (!fixed.order)
        fail(R"(layer '{}': order is {}, and must be "filters_outer" or "taps_outer")", layer.name, value.dump());
    } else {
      fail("layer '{}' has no setting '{}'; it has row_lanes, filter_lanes, {}copies", layer.name, key,
           is_dense ? "tap_lanes, order, cascade, " : "");
    }
  }
  return fixed;
}

}  // namespace

std::string_view order_name(kernels::LoopOrder order) {
  return order == kernels::LoopOrder::FiltersOuter ? "filters_outer" : "taps_outer";
}

Overrides read_overrides(const std::filesystem::path& path, const Network& network) {
  const std::string text = read_json_text(path);
  try {
    const nlohmann::json config = nlohmann::json::parse(text, nullptr, true, /*ignore_comments=*/true);
    if (!config.is_object() || config.size() != 1 || !config.contains("layers") || !config["layers"].is_object()) {
      fail(R"(a configuration is an object with one key, "layers", which maps layers' names to their settings)");
    }
    Overrides overrides;
    for (const auto& item : config["layers"].items()) {
      const int layer = foldable_layer(network, item.key());
      overrides[layer] = parse_override(network[layer], item.value());
    }
    return overrides;
  } catch (const nlohmann::json::exception& error) {
    fail("{}: not JSON: {}", path.string(), error.what());
  } catch (const Error& error) {
    fail("{}: {}", path.string(), error.what());
  }
}

}  // namespace headrace::network
