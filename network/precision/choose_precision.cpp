// Picks between the model's own types, calibration, an hls4ml configuration and one format throughout.
#include "network/precision/choose_precision.hpp"

#include <algorithm>

#include "kernels/common.hpp"
#include "manager/device/device.hpp"
#include "network/lower/lower.hpp"
#include "network/precision/calibration_source.hpp"
#include "network/precision/checked_calibration.hpp"
#include "network/precision/headroom.hpp"
#include "network/precision/hls4ml_formats.hpp"
#include "network/precision/tree_precision.hpp"
#include "support/fail.hpp"
#include "support/progress.hpp"
#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace::network {
namespace {

Type parse_input_type(const std::string& text) {
  const Type type = parse_precision(text, /*needs_sign=*/false).type;
  if (type.is_float()) fail("--input-precision must be fixed point, not {}", text);
  return type;
}

/// The fraction bits at which a curve is within the tolerance. A softmax can be four steps off.
int curve_point(std::optional<double> tolerance) {
  constexpr int kCoarsest = 6;
  return tolerance ? std::clamp(3 - kernels::magnitude_bits(*tolerance), kCoarsest, kCurveFractionBits)
                   : kCurveFractionBits;
}

/// What the configuration says of an input; null if nothing.
Hls4mlConfig::Setting* input_setting(Hls4mlConfig& config, const Layer& input) {
  return config.precision(hls4ml_layers(input).front(), {"result"});
}

class FormatChooser {
 public:
  FormatChooser(const Network& network, const CompileOptions& options, std::optional<Hls4mlConfig>& config,
                const PrecisionLimits& limits)
      : network_(network),
        options_(options.precision),
        config_(config),
        source_(calibration_name(options_)),
        is_reloadable_(options.reloadable) {
    const Device device = find_device(options.target.device);
    // Values keep to the multipliers of the family in which Yosys can time the design.
    portable_bits_ =
        limits.multiplier_bits.value_or(find_family(find_family(device.family).synthesis.timed_as).dsp_wide_bits);
    calibration_.value_bits = limits.multiplier_bits.value_or(std::min(device.dsp_wide_bits, portable_bits_));
    calibration_.weight_bits = limits.multiplier_bits.value_or(device.dsp_narrow_bits);
    calibration_.tolerance = options_.tolerance.value_or(calibration_.tolerance);
    calibration_.narrows_weights = options_.tolerance.has_value();
    calibration_.score_point = curve_point(options_.tolerance);
    calibration_.leaves_headroom = is_reloadable_;
  }

  ExactNetwork exact_network() const {
    std::vector<std::optional<InputFormat>> own;
    for (const int input : network_.inputs())
      own.push_back(options_.input_precision ? std::nullopt : own_input_format(network_, input));
    ExactNetwork exact = make_exact(network_, exact_input_types(own),
                                    {.is_reloadable = is_reloadable_, .curve_point = curve_point(options_.tolerance)});
    for (std::size_t i = 0; i < own.size(); ++i)
      exact.formats[exact.network.inputs()[i]].conversion = own[i].value_or(InputFormat()).conversion;
    return exact;
  }

  ExactNetwork tree_network() const {
    const LayerValues events =
        has_calibration(options_) ? read_calibration(network_, options_, {}, /*takes_any_float=*/true) : LayerValues();
    return choose_tree_formats(
        network_, events,
        {calibration_.tolerance, options_.tolerance.has_value(),
         options_.input_precision ? std::optional(parse_input_type(*options_.input_precision)) : std::nullopt});
  }

  /// Most quantised models do not say what their inputs are. `own` has the types of those that do.
  std::vector<Type> exact_input_types(const std::vector<std::optional<InputFormat>>& own) const {
    const Type roomy = Type::fixed(40, 16);
    const bool calibrates = has_calibration(options_);
    const LayerValues events = calibrates ? read_calibration(network_, options_) : LayerValues();
    std::vector<Type> calibrated;
    const Formats indices = uniform_formats(network_, {roomy});
    std::vector<Type> types;
    for (const int input : network_.inputs()) {
      Hls4mlConfig::Setting* setting = config_ ? input_setting(*config_, network_[input]) : nullptr;
      const bool is_auto = setting != nullptr && !setting->format;
      if (options_.input_precision) {
        types.push_back(parse_input_type(*options_.input_precision));
      } else if (const std::optional<InputFormat>& format = own[types.size()]) {
        types.push_back(format->type);
      } else if (indices[input].port != roomy) {
        types.push_back(indices[input].port);
      } else if (config_ && config_->has_precisions() && !(is_auto && calibrates)) {
        if (setting != nullptr) setting->has_effect = true;
        if (setting == nullptr || is_auto) setting = config_->model_precision("default");
        if (setting != nullptr) setting->has_effect = true;
        types.push_back(setting != nullptr && setting->format ? setting->format->type
                                                              : parse_input_type(config_->default_precision()));
      } else if (calibrates) {
        if (is_auto) setting->has_effect = true;
        if (calibrated.empty()) calibrated = calibrated_input_types(events);
        types.push_back(calibrated[types.size()]);
      } else {
        warn("input '{}' is taken as {}; --input-precision or --calibrate gives smaller hardware",
             comment_text(network_[input].name), roomy.name());
        types.push_back(roomy);
      }
    }
    return types;
  }

  Formats configured_formats(const Format& base) const {
    Hls4mlConfig empty;
    Hls4mlConfig& config = config_ ? *config_ : empty;
    InputTypes inputs;
    if (options_.input_precision) inputs.forced = parse_input_type(*options_.input_precision);
    const bool leaves_one_open = std::ranges::any_of(network_.inputs(), [&](int input) {
      const Hls4mlConfig::Setting* setting = input_setting(config, network_[input]);
      return setting != nullptr && !setting->format;
    });
    if (has_calibration(options_) && !inputs.forced && leaves_one_open) {
      for (const Type type : calibrated_input_types(read_calibration(network_, options_)))
        inputs.integer_bits.emplace(network_.inputs()[inputs.integer_bits.size()], type.integer_bits());
    }
    return hls4ml_formats(network_, base, config, inputs, is_reloadable_ ? 1 << kHeadroomBits : 1);
  }

  /// Precision auto. It warns if the result misses its tolerance.
  void calibrate_into(TypedNetwork& typed, const ModelData& model) const {
    if (!has_calibration(options_)) fail("--precision auto needs --calibrate DATA");
    const LayerValues events = read_calibration(network_, options_);
    warn_of_poor_events(network_, source_, events);
    const Progress progress("Calibrating");
    const Screening screening = screen_layers(network_, events);
    Calibration made = naming_file(
        model.source, [&] { return calibrate_and_check(network_, events, screening, calibration_, interpreted); });
    warn_of_outliers(network_, source_, screening, made.leaves_out_outliers);
    if (made.misses(calibration_.tolerance)) {
      warn(
          "precision auto misses its tolerance of {:g}: its error on {} is {:.3g} of the outputs' size, with values of "
          "at most {} bits and weights of {}. Normalise the inputs, give a wider --precision such as fixed<32,12> or "
          "float32, or accept the error with a larger --tolerance",
          calibration_.tolerance, source_, made.error, calibration_.value_bits, calibration_.weight_bits);
    }
    if (is_reloadable_) {
      typed.calibration = record_calibration(network_, made, made.leaves_out_outliers ? screening.ordinary : events,
                                             calibration_.tolerance, interpreted);
    }
    typed.formats = std::move(made.formats);
    typed.calibration_error = made.error;
  }

 private:
  /// A type for each input that holds its values in those events.
  std::vector<Type> calibrated_input_types(const LayerValues& events) const {
    warn_of_poor_events(network_, source_, events);
    const Screening screening = screen_inputs(network_, events);
    const auto types_for = [&](const LayerValues& some) {
      std::vector<Type> types;
      for (const std::vector<float>& values : some)
        types.push_back(input_type_for(values, event_count(network_, events), portable_bits_));
      return types;
    };
    const std::vector<Type> roomy = types_for(events);
    const std::vector<Type> fine = types_for(screening.ordinary);
    const bool costs_nothing =
        std::ranges::equal(roomy, fine, std::greater_equal(), &Type::fraction_bits, &Type::fraction_bits);
    const bool leaves_out = !costs_nothing && screening.may_leave_out(network_);
    warn_of_outliers(network_, source_, screening, leaves_out);
    return leaves_out ? fine : roomy;
  }

  const Network& network_;
  const PrecisionOptions& options_;
  std::optional<Hls4mlConfig>& config_;
  std::string source_;
  bool is_reloadable_;
  int portable_bits_;
  CalibrationOptions calibration_;
};

Format uniform_format(std::string_view precision) {
  return parse_precision(precision == kFusedFloat32 ? "float32" : precision);
}

}  // namespace

std::vector<bool> TypedNetwork::exact_layers() const {
  std::vector<bool> is_exact;
  if (precision != "model") return is_exact;
  for (const Layer& layer : network.layers())
    is_exact.push_back(std::ranges::count(inexact, layer.name, &InexactLayer::name) == 0);
  return is_exact;
}

std::string TypedNetwork::cause_of_unused_precisions() const {
  if (precision == "model") return "on a quantised model, which has its own types for all but its inputs";
  return precision == "auto" || uniform_format(precision).type.is_float() ? "at precision " + precision : "";
}

std::string precision_name(const ModelData& model, const PrecisionOptions& options,
                           const std::optional<Hls4mlConfig>& config, const PrecisionLimits& limits) {
  const Imported& imported = model.imported;
  std::string precision = options.name.value_or(imported.is_quantised                ? "model"
                                                : config && config->has_precisions() ? config->default_precision()
                                                : has_calibration(options)           ? "auto"
                                                                                     : limits.plain_precision);
  if (precision == "model" && !imported.is_quantised)
    fail("{}: has no quantisers, so it has no precision of its own", model.source);
  if (!imported.short_float.empty()) {
    // These promise the framework's own results.
    if (precision == "float32" || precision == kFusedFloat32 || precision == "model") {
      fail(
          "{}: computes in {}, whose rounding precision {} would not have; export the model in float32, or approximate "
          "it with --precision auto, fixed<W,I> or float<E,M>",
          model.source, imported.short_float, precision);
    }
    warn("the model computes in {}, and the float reference in float32", imported.short_float);
  }
  if (options.tolerance &&
      ((precision != "auto" && precision != "model") || !(*options.tolerance > 0 && *options.tolerance < 1)))
    fail("--tolerance needs precision auto or model, and must be above 0 and below 1");
  return precision;
}

void choose_formats(TypedNetwork& typed, const ModelData& model, const CompileOptions& options,
                    std::optional<Hls4mlConfig>& config, const PrecisionLimits& limits) {
  const FormatChooser chooser(typed.network, options, config, limits);
  if (typed.precision == "model") {
    ExactNetwork exact = chooser.exact_network();
    typed = {std::move(exact.network), typed.precision, std::move(exact.formats)};
    for (const auto& [name, rounds] : exact.inexact) typed.inexact.push_back({name, rounds});
    if (options.reloadable) make_reloadable_exactly(typed.network, typed.exact_layers(), typed.formats);
    return;
  }
  const bool is_auto = typed.precision == "auto";
  if (is_auto && !options.reloadable && is_tree_model(typed.network)) {
    ExactNetwork chosen = chooser.tree_network();
    typed = {std::move(chosen.network), typed.precision, std::move(chosen.formats)};
    return;
  }
  const Format base = is_auto ? Format() : uniform_format(typed.precision);
  const bool is_fixed = !is_auto && !base.type.is_float();
  if (!is_fixed && options.precision.input_precision)
    fail("--input-precision needs precision model or fixed<W,I>, not {}", typed.precision);
  if (is_auto) {
    chooser.calibrate_into(typed, model);
  } else if (is_fixed && (config || options.precision.input_precision)) {
    typed.formats = chooser.configured_formats(base);
  } else {
    typed.formats = uniform_formats(typed.network, base);
    mark_fused_layers(typed.network, typed.precision, typed.formats);
  }
  if (!is_auto) warn_of_rounded_features(typed.network, typed.formats);
  if (options.reloadable) make_reloadable(typed.network, is_auto, typed.formats);
}

}  // namespace headrace::network
