#include "host/cli/model.hpp"

#include <algorithm>

#include "host/cli/calibration.hpp"
#include "manager/device/device.hpp"
#include "network/ir/simplify.hpp"
#include "network/plan/fusions.hpp"
#include "network/precision/exact.hpp"
#include "network/precision/hls4ml_formats.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace::cli {
namespace {

using network::Hls4mlConfig;
using network::Network;

Type parse_input_type(const std::string& text) {
  const Type type = network::parse_precision(text, /*needs_sign=*/false).type;
  if (type.is_float()) fail("--input-precision must be fixed point, not {}", text);
  return type;
}

/// What the configuration says of an input; null if nothing.
Hls4mlConfig::Setting* input_setting(Hls4mlConfig& config, const network::Layer& input) {
  return config.precision(hls4ml_layers(input).front(), {"result"});
}

/// A quantised model does not say what its inputs are.
std::vector<Type> exact_input_types(const Network& network, const ModelOptions& options,
                                    std::optional<Hls4mlConfig>& config) {
  const Type roomy = Type::fixed(40, 16);
  const network::LayerValues events = options.calibrate ? calibration_events(network, options) : network::LayerValues();
  std::vector<Type> calibrated;
  network::Formats indices = uniform_formats(network, {roomy});
  std::vector<Type> types;
  for (const int input : network.inputs()) {
    Hls4mlConfig::Setting* setting = config ? input_setting(*config, network[input]) : nullptr;
    const bool is_auto = setting != nullptr && !setting->format;
    if (options.input_precision) {
      types.push_back(parse_input_type(*options.input_precision));
    } else if (indices[input].port != roomy) {
      types.push_back(indices[input].port);
    } else if (config && config->has_precisions() && !(is_auto && options.calibrate)) {
      if (setting != nullptr) setting->has_effect = true;
      if (setting == nullptr || is_auto) setting = config->model_precision("default");
      if (setting != nullptr) setting->has_effect = true;
      types.push_back(setting != nullptr && setting->format ? setting->format->type
                                                            : parse_input_type(config->default_precision()));
    } else if (options.calibrate) {
      if (is_auto) setting->has_effect = true;
      if (calibrated.empty()) calibrated = calibrated_input_types(network, options, events);
      types.push_back(calibrated[types.size()]);
    } else {
      warn("input '{}' is taken as {}; --input-precision or --calibrate gives smaller hardware",
           comment_text(network[input].name), roomy.name());
      types.push_back(roomy);
    }
  }
  return types;
}

network::Formats configured_formats(const Network& network, const network::Format& base, const ModelOptions& options,
                                    Hls4mlConfig& config) {
  network::InputTypes inputs;
  if (options.input_precision) inputs.forced = parse_input_type(*options.input_precision);
  const bool leaves_one_open = std::ranges::any_of(network.inputs(), [&](int input) {
    const Hls4mlConfig::Setting* setting = input_setting(config, network[input]);
    return setting != nullptr && !setting->format;
  });
  if (options.calibrate && !inputs.forced && leaves_one_open) {
    for (const Type type : calibrated_input_types(network, options, calibration_events(network, options)))
      inputs.integer_bits.emplace(network.inputs()[inputs.integer_bits.size()], type.integer_bits());
  }
  return hls4ml_formats(network, base, config, inputs);
}

/// Returns why the configuration's precisions go unused, if there is one cause for them all.
std::string choose_formats(Model& model, const ModelOptions& options, std::optional<Hls4mlConfig>& config) {
  const Network& network = model.network;
  if (model.precision == "model") {
    network::ExactNetwork exact = make_exact(network, exact_input_types(network, options, config));
    model = {std::move(exact.network), model.precision, std::move(exact.formats), std::move(exact.inexact)};
    return "on a quantised model, which has its own types for all but its inputs";
  }
  const bool is_auto = model.precision == "auto";
  const network::Format base = is_auto ? network::Format() : network::parse_precision(model.precision);
  const bool is_fixed = !is_auto && !base.type.is_float();
  if (!is_fixed && options.input_precision)
    fail("--input-precision needs precision model or fixed<W,I>, not {}", model.precision);
  if (is_auto) {
    network::Calibration calibration = calibrate_model(network, options);
    model.formats = std::move(calibration.formats);
    model.calibration_error = calibration.error;
  } else if (is_fixed && (config || options.input_precision)) {
    Hls4mlConfig empty;
    model.formats = configured_formats(network, base, options, config ? *config : empty);
  } else {
    model.formats = uniform_formats(network, base);
  }
  return is_fixed ? "" : "at precision " + model.precision;
}

void read_foldings(Model& model, const ModelOptions& options, std::optional<Hls4mlConfig>& config) {
  const Network& network = model.network;
  for (int index = 0; index < network.size(); ++index) {
    const network::Layer& layer = network[index];
    Hls4mlConfig::Setting* factor = config && !options.reuse ? config->reuse_factor(layer) : nullptr;
    if (layer.products() > 0 && (options.reuse || factor != nullptr)) {
      model.overrides[index] = with_reuse(layer, factor != nullptr ? factor->reuse : *options.reuse);
      model.has_reuse_factors = true;
    }
    if (options.uses_row_units && suits_row_units(layer)) {
      (model.overrides[index] = {}).row_units = true;
    } else if (factor != nullptr) {
      factor->has_effect = true;
    }
  }
  if (!options.config || config) return;
  for (const auto& [layer, fixed] : read_overrides(*options.config, network)) model.overrides[layer] = fixed;
}

}  // namespace

Model load_model(const ModelOptions& options) {
  make_timing(find_device(options.target.device), options.target.clock_mhz);
  std::optional<Hls4mlConfig> config = options.config ? Hls4mlConfig::read(*options.config) : std::nullopt;
  const auto [given, is_quantised, warnings, short_float] = load_architecture(options);
  const std::string precision =
      options.precision.value_or(is_quantised                         ? "model"
                                 : config && config->has_precisions() ? config->default_precision()
                                 : options.calibrate                  ? "auto"
                                                                      : options.plain_precision);
  if (precision == "model" && !is_quantised)
    fail("{}: has no quantisers, so it has no precision of its own", options.name);
  if (!short_float.empty()) {
    // These two promise the framework's own results.
    if (precision == "float32" || precision == "model") {
      fail(
          "{}: computes in {}, whose rounding precision {} would not have; export the model in float32, or approximate "
          "it with --precision auto, fixed<W,I> or float<E,M>",
          options.name, short_float, precision);
    }
    warn("the model computes in {}, and the float reference in float32", short_float);
  }
  if (options.tolerance && (precision != "auto" || !(*options.tolerance > 0 && *options.tolerance < 1))) {
    fail("--tolerance needs precision auto, and must be above 0 and below 1");
  }
  Model model{simplify(given, /*fuses_activations=*/precision != "model"), precision};
  for (const int input : given.inputs()) {
    if (std::ranges::count(model.network.layers(), given[input].name, &network::Layer::name) > 0) continue;
    warn("no output depends on input '{}', so the design does not have it", comment_text(given[input].name));
  }
  const std::string unused_precisions = choose_formats(model, options, config);
  read_foldings(model, options, config);
  for (const std::string& sentence :
       config ? config->without_effect(given, unused_precisions) : std::vector<std::string>())
    warn("{}: {}", options.config->string(), sentence);
  if (options.uses_xnor) naming_the_model(options, [&] { use_xnor_popcount(model.network, model.overrides); });
  return model;
}

}  // namespace headrace::cli
