#include "host/cli/model.hpp"

#include <algorithm>

#include "host/cli/progress.hpp"
#include "manager/device.hpp"
#include "network/calibrate.hpp"
#include "network/exact.hpp"
#include "network/hls4ml_config.hpp"
#include "network/simplify.hpp"
#include "network/stages.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace::cli {
namespace {

using network::Hls4mlConfig;
using network::Network;

/// What one DSP of any Xilinx family multiplies, so that Yosys can time the design with its 7-series cells.
constexpr int kPortableValueBits = 25;
/// Calibration holds its events in memory, and more than this moves no range.
constexpr std::size_t kMostCalibrationEvents = 20'000;
constexpr std::size_t kMostCalibrationValues = 1 << 25;

network::Batch calibration_events(const Network& network, const ModelOptions& options) {
  std::size_t values = 0;
  for (const int input : network.inputs()) values += network[input].values();
  return read_calibration(network, *options.calibrate, options.reading,
                          std::min(kMostCalibrationEvents, kMostCalibrationValues / values + 1));
}

Type parse_input_type(const std::string& text) {
  const Type type = network::parse_precision(text, /*needs_sign=*/false).type;
  if (type.is_float()) fail("--input-precision must be fixed point, not {}", text);
  return type;
}

/// A quantised model does not say what its inputs are.
std::vector<Type> exact_input_types(const Network& network, const ModelOptions& options,
                                    const std::optional<Hls4mlConfig>& config) {
  const Type roomy = Type::fixed(40, 16);
  const network::Batch events = options.calibrate ? calibration_events(network, options) : network::Batch();
  network::Formats indices = uniform_formats(network, {roomy});
  std::vector<Type> types;
  for (const int input : network.inputs()) {
    if (options.input_precision) {
      types.push_back(parse_input_type(*options.input_precision));
    } else if (indices[input].port != roomy) {
      types.push_back(indices[input].port);
    } else if (config && config->has_precisions()) {
      types.push_back(config->format(network[input], "result")
                          .value_or(network::parse_precision(config->default_precision(), false))
                          .type);
    } else if (options.calibrate) {
      types.push_back(network::input_type_for(events[types.size()], event_count(network, events),
                                              options.multiplier_bits.value_or(kPortableValueBits)));
    } else {
      warn("input '{}' is taken as {}; --input-precision or --calibrate gives smaller hardware",
           comment_text(network[input].name), roomy.name());
      types.push_back(roomy);
    }
  }
  return types;
}

network::Formats calibrated_formats(const Network& network, const ModelOptions& options) {
  if (!options.calibrate) fail("--precision auto needs --calibrate DATA");
  const Device device = find_device(options.target.device);
  network::CalibrationOptions limits{
      options.multiplier_bits.value_or(std::min(device.dsp_wide_bits, kPortableValueBits)),
      options.multiplier_bits.value_or(device.dsp_narrow_bits)};
  limits.tolerance = options.tolerance.value_or(limits.tolerance);
  limits.narrows_weights = options.tolerance.has_value();
  const Progress progress("Calibrating");
  return network::calibrate(network, calibration_events(network, options), limits);
}

void choose_formats(Model& model, const ModelOptions& options, const std::optional<Hls4mlConfig>& config) {
  const Network& network = model.network;
  if (model.precision == "model") {
    network::ExactNetwork exact = make_exact(network, exact_input_types(network, options, config));
    model = {std::move(exact.network), model.precision, std::move(exact.formats), std::move(exact.inexact)};
    return;
  }
  model.formats = model.precision == "auto" ? calibrated_formats(network, options)
                                            : uniform_formats(network, network::parse_precision(model.precision));
  if (model.precision == "auto" || model.formats.front().values.type.is_float()) {
    if (options.input_precision) fail("--input-precision needs precision model or fixed<W,I>, not {}", model.precision);
    if (config && config->has_precisions())
      warn("{}: its precisions do not apply at precision {}", options.config->string(), model.precision);
    return;
  }
  if (config) config->apply(network, model.formats);
  for (const int input : options.input_precision ? network.inputs() : std::vector<int>()) {
    set_format(network, model.formats, input, {parse_input_type(*options.input_precision)});
  }
}

void read_foldings(Model& model, const ModelOptions& options, const std::optional<Hls4mlConfig>& config) {
  const Network& network = model.network;
  if (config) model.overrides = config->overrides(network);
  for (int index = 0; options.reuse && index < network.size(); ++index) {
    if (network[index].products() > 0) model.overrides[index] = with_reuse(network[index], *options.reuse);
  }
  model.has_reuse_factors = !model.overrides.empty();
  for (int index = 0; options.uses_row_units && index < network.size(); ++index) {
    if (suits_row_units(network[index])) (model.overrides[index] = {}).row_units = true;
  }
  if (!options.config || config) return;
  for (const auto& [layer, fixed] : read_overrides(*options.config, network)) model.overrides[layer] = fixed;
}

}  // namespace

Model load_model(const ModelOptions& options) {
  make_timing(find_device(options.target.device), options.target.clock_mhz);
  const std::optional<Hls4mlConfig> config = options.config ? Hls4mlConfig::read(*options.config) : std::nullopt;
  const auto [given, is_quantised, warnings] = load_architecture(options);
  const std::string precision =
      options.precision.value_or(is_quantised                         ? "model"
                                 : config && config->has_precisions() ? config->default_precision()
                                 : options.calibrate                  ? "auto"
                                                                      : options.plain_precision);
  if (precision == "model" && !is_quantised)
    fail("{}: has no quantisers, so it has no precision of its own", options.name);
  if (options.tolerance && (precision != "auto" || !(*options.tolerance > 0 && *options.tolerance < 1))) {
    fail("--tolerance needs precision auto, and must be above 0 and below 1");
  }
  Model model{simplify(given, /*fuses_activations=*/precision != "model"), precision};
  for (const int input : given.inputs()) {
    if (std::ranges::count(model.network.layers(), given[input].name, &network::Layer::name) > 0) continue;
    warn("no output depends on input '{}', so the design does not have it", comment_text(given[input].name));
  }
  for (const std::string& name : config ? config->unknown_layers(given) : std::vector<std::string>()) {
    warn("{}: its layer '{}' computes nothing in this model", options.config->string(), comment_text(name));
  }
  choose_formats(model, options, config);
  read_foldings(model, options, config);
  if (options.uses_xnor) naming_the_model(options, [&] { use_xnor_popcount(model.network, model.overrides); });
  return model;
}

}  // namespace headrace::cli
