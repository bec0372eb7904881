// Reads and checks a user's foldings.
#include "network/plan/overrides.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "kernels/common.hpp"
#include "kernels/nn/mac_layout.hpp"
#include "kernels/routing/gather.hpp"
#include "manager/design_data.hpp"
#include "network/layers/threshold.hpp"
#include "network/plan/fusions.hpp"
#include "support/fail.hpp"
#include "support/json_text.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

int foldable_layer(const Network& network, const std::string& name) {
  std::vector<std::string> names;
  const Fusions fusions(network);
  for (const int index : fusions.heads) {
    if (network[index].is_input() || network[index].is_routing()) continue;
    if (network[index].name == name) return index;
    names.push_back(network[index].name);
  }
  fail("there is no layer '{}' to fold; there are {}", name, join(names, ", "));
}

Override parse_override(const Layer& layer, const nlohmann::json& settings) {
  if (!settings.is_object()) fail("layer '{}' needs an object of settings", layer.name);
  const bool has_taps = layer.has_taps();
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
      fixed.filter_lanes = count(layer.role == Role::WholeRows ? layer.columns : 1, layer.columns);
    } else if (key == "copies") {
      fixed.copies = count(1, kMostCopies);
    } else if (has_taps && key == "tap_lanes") {
      fixed.tap_lanes = count(1, layer.taps);
    } else if (has_taps && key == "cascade") {
      fixed.cascade = value == "shift_add" ? kShiftAdd : count(1, layer.taps);
    } else if (layer.products() > 0 && key == "reuse") {
      const Override lanes = with_reuse(layer, count(1, kMostTicks));
      fixed.row_lanes = fixed.row_lanes.value_or(1);
      fixed.filter_lanes = lanes.filter_lanes;
      fixed.tap_lanes = lanes.tap_lanes;
    } else if (layer.suits_row_units() && key == "row_units") {
      if (!value.is_boolean()) fail("layer '{}': row_units is {}, and must be true or false", layer.name, value.dump());
      fixed.row_units = value.get<bool>();
    } else if (has_taps && key == "order") {
      for (const auto order : {kernels::LoopOrder::FiltersOuter, kernels::LoopOrder::TapsOuter}) {
        if (value == order_name(order)) fixed.order = order;
      }
      if (!fixed.order)
        fail(R"(layer '{}': order is {}, and must be "filters_outer" or "taps_outer")", layer.name, value.dump());
    } else {
      fail("layer '{}' has no setting '{}'; it has row_lanes, filter_lanes, {}{}copies", layer.name, key,
           has_taps ? "tap_lanes, order, cascade, reuse, " : "", layer.suits_row_units() ? "row_units, " : "");
    }
  }
  if (fixed.row_units == true && fixed.sets_lanes())
    fail("layer '{}': row units have their own lanes and order, so those cannot be given", layer.name);
  return fixed;
}

}  // namespace

Override with_reuse(const Layer& layer, int reuse) {
  Override best;
  for (int tap_groups = 1; tap_groups <= std::min(reuse, layer.taps); ++tap_groups) {
    const int tap_lanes = kernels::groups_of(layer.taps, tap_groups);
    const int filter_lanes = kernels::groups_of(layer.columns, reuse / tap_groups);
    if (best.tap_lanes && 1LL * tap_lanes * filter_lanes >= 1LL * *best.tap_lanes * *best.filter_lanes) continue;
    best.row_lanes = 1;
    best.filter_lanes = filter_lanes;
    best.tap_lanes = tap_lanes;
  }
  return best;
}

void use_xnor_popcount(const Network& network, Overrides& overrides) {
  const auto are_signs = [](const std::vector<float>& numbers) {
    return std::ranges::all_of(numbers, [](float number) { return number == 1 || number == -1; });
  };
  const Fusions fusions(network);
  bool has_any = false;
  for (const int head : fusions.heads) {
    const Layer& layer = network[head];
    if (layer.role != Role::Matrix || !are_signs(*layer.kind->stored_weights())) continue;
    const auto* source = network[network.behind_gathers(layer.inputs[0])].as<layers::Threshold>();
    if (source == nullptr || !are_signs(source->values) ||
        std::ranges::count(fusions.of[head].edges[0].map, kernels::kZeroValue) > 0)
      continue;
    overrides[head].cascade = kernels::kXnorPopcount;
    overrides[head].row_units = false;
    has_any = true;
  }
  if (!has_any) fail("--xnor needs precision model, and a layer whose inputs and weights are all 1 or -1");
}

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
