// The steps from a retrained model to new memory contents, in order: the same layers, types that hold its numbers, and
// the same graphs.
#include "network/reload/refit.hpp"

#include <algorithm>

#include "manager/design_data.hpp"
#include "network/import/simplify.hpp"
#include "network/precision/calibration_source.hpp"
#include "network/precision/choose_precision.hpp"
#include "network/precision/precision.hpp"
#include "network/reload/rescale.hpp"
#include "network/reload/same_layers.hpp"
#include "support/fail.hpp"
#include "support/progress.hpp"
#include "support/warn.hpp"

namespace headrace::network {
namespace {

/// The options as a build would have them, checked as a build checks them.
PrecisionOptions checked_options(const ReloadRecord& record, const Model& model, const ReloadOptions& options) {
  PrecisionOptions given{record.precision, options.calibrate, options.reading, options.calibration_events,
                         options.tolerance};
  precision_name(model.data(), given, std::nullopt, {});
  if (has_calibration(given) && !record.calibration)
    warn("at precision {} no events are needed, so {} is not checked", record.precision, calibration_name(given));
  return given;
}

/// The model in whole numbers, for the design's inputs and with the design's rounding.
ExactNetwork streamlined_as_built(const ReloadableDesign& built, const Network& simplified) {
  const Network& before = built.saved.network;
  const Formats& formats = built.record.formats;
  std::vector<Type> input_types;
  for (const int input : before.inputs()) input_types.push_back(formats[input].port);
  // A model with more inputs is refused later, by its layers.
  input_types.resize(simplified.inputs().size(), input_types.back());
  ExactOptions options{.is_reloadable = true};
  for (int index = 0; index < before.size(); ++index) {
    if (!built.saved.is_exact.at(index)) options.rounding_points[index] = formats[index].values.type.fraction_bits();
  }
  return make_exact(simplified, input_types, options);
}

/// The design's record, with any events and tolerance that are given in place of its own.
CalibrationRecord calibration_to_meet(CalibrationRecord record, const Network& network, const PrecisionOptions& given) {
  record.tolerance = given.tolerance.value_or(record.tolerance);
  if (!has_calibration(given)) return record;
  record.events = read_calibration(network, given);
  warn_of_poor_events(network, calibration_name(given), record.events);
  if (!record.leaves_out_outliers) return record;
  Screening screening = screen_layers(network, record.events);
  if (!screening.may_leave_out(network)) return record;
  warn_of_outliers(network, calibration_name(given), screening, /*are_left_out=*/true);
  record.events = std::move(screening.ordinary);
  return record;
}

}  // namespace

ReloadableDesign load_reloadable(const std::filesystem::path& directory) {
  ReloadRecord record = load_reload_record(directory);
  ReloadableDesign built{Design::load(directory), load_network(directory).value(), std::move(record)};
  if (std::ssize(built.record.formats) == built.saved.network.size())
    mark_fused_layers(built.saved.network, built.record.precision, built.record.formats);
  return built;
}

Refitted refit(const ReloadableDesign& built, const Model& model, const ReloadOptions& options) {
  const Progress progress("Fitting the model");
  ReloadRecord record = built.record;
  const PrecisionOptions given = checked_options(record, model, options);
  ReloadSummary summary{record.precision};
  Misfits& misfits = summary.misfits;

  const Network simplified = simplify_for(model.data().imported, record.precision, /*is_reloadable=*/true);
  std::optional<ExactNetwork> exact;
  if (record.precision == "model") exact = streamlined_as_built(built, simplified);
  const Network& retrained = exact ? exact->network : simplified;
  if (std::optional<Misfit> difference = first_difference(built.saved.network, retrained)) {
    misfits.push_back(std::move(*difference));
    return {std::move(summary)};
  }
  Network network = with_kinds(built.saved.network, [&](int layer) { return retrained[layer].kind; });

  if (record.calibration) {
    Rescaled rescaled = rescale(network, record.formats, calibration_to_meet(*record.calibration, network, given));
    record.formats = std::move(rescaled.formats);
    misfits = std::move(rescaled.misfits);
    summary.calibration_error = rescaled.error;
  } else {
    misfits = saturating_numbers(network, record.formats);
    if (misfits.empty() && exact) {
      misfits = outgrown_exact_types(*exact, network, record.formats, built.saved.is_exact);
    } else if (misfits.empty() && !record.formats.front().values.type.is_float()) {
      misfits = outgrown_inferred_types(network, record.formats);
    }
  }
  const std::optional<Design> design = misfits.empty() ? refill(built, network, record.formats, misfits) : std::nullopt;
  if (!design) return {std::move(summary)};

  for (const Parameter& memory : design->data().parameters) summary.memories[memory.name] = memory.initial;
  SavedNetwork saved{std::move(network), built.saved.streams, built.saved.is_exact};
  for (LayerStream& stream : saved.streams) stream.exponents = record.formats[stream.layer].exponents;
  return {std::move(summary), ReloadableDesign{*design, std::move(saved), std::move(record)}};
}

}  // namespace headrace::network
