#include "host/cli/calibration.hpp"

#include <algorithm>

#include "headrace/session.hpp"
#include "host/cli/model.hpp"
#include "host/cli/progress.hpp"
#include "manager/device/device.hpp"
#include "network/lower/lower.hpp"
#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace::cli {
namespace {

/// What one DSP of any Xilinx family multiplies, so that Yosys can time the design with its 7-series cells.
constexpr int kPortableValueBits = 25;
/// Calibration holds its events in memory, and more than this moves no range.
constexpr std::size_t kMostCalibrationEvents = 20'000;
constexpr std::size_t kMostCalibrationValues = 1 << 25;
constexpr std::size_t kFewestCalibrationEvents = 100;
constexpr std::size_t kMostNamedOutliers = 5;

std::size_t calibration_limit(const network::Network& network) {
  std::size_t values = 0;
  for (const int input : network.inputs()) values += network[input].values();
  return std::min(kMostCalibrationEvents, kMostCalibrationValues / values + 1);
}

/// Counts no further than `enough`.
std::size_t different_events(const network::LayerValues& events, std::size_t count, std::size_t enough) {
  std::set<std::vector<float>> seen;
  for (std::size_t event = 0; event < count && seen.size() < enough; ++event) {
    std::vector<float> whole;
    for (const std::vector<float>& values : events)
      std::copy_n(&values[event * (values.size() / count)], values.size() / count, std::back_inserter(whole));
    seen.insert(std::move(whole));
  }
  return seen.size();
}

void warn_of_poor_events(const network::Network& network, const std::filesystem::path& file,
                         const network::LayerValues& events) {
  const std::size_t count = event_count(network, events);
  const std::size_t enough = std::min(kFewestCalibrationEvents, calibration_limit(network));
  const std::size_t different = different_events(events, count, enough);
  // A few whole numbers have only so many combinations, so repeats are suspect only where they leave next to nothing.
  constexpr std::size_t kFewestDifferentEvents = 10;
  if (count < enough || different < std::min(enough, kFewestDifferentEvents)) {
    warn(
        "{}: too few events to calibrate on: {}{}. Other events may saturate or lose accuracy; give at least {} "
        "typical ones",
        file.string(), different, different < count ? fmt::format(" different among {}", count) : "", enough);
  }
  for (std::size_t input = 0; input < events.size(); ++input) {
    if (std::ranges::any_of(events[input], [](float value) { return value != 0; })) continue;
    warn("{}: input '{}' is zero in every event, so its range is unknown and real values may saturate", file.string(),
         comment_text(network[network.inputs()[input]].name));
  }
}

void warn_of_outliers(const network::Network& network, const std::filesystem::path& file,
                      const network::Screening& screening, bool are_left_out) {
  const std::size_t count = screening.outliers.size();
  if (count == 0) return;
  std::string list;
  for (const network::Outlier& outlier : std::span(screening.outliers).first(std::min(count, kMostNamedOutliers))) {
    const network::Layer& first = network[outlier.layer];
    list += fmt::format("\n  event {}: input '{}' has {:g} at position {}{}", outlier.event,
                        comment_text(network[network.inputs()[outlier.input]].name), outlier.value, outlier.place,
                        first.kind == network::Kind::Input
                            ? ""
                            : fmt::format("; the event first stands out in layer '{}'", comment_text(first.name)));
  }
  if (count > kMostNamedOutliers) list += fmt::format("\n  and {} more", count - kMostNamedOutliers);
  warn("{}: {} of {} events {}, up to {:.2g} times the size of the rest. {}:{}", file.string(), count,
       count + event_count(network, screening.ordinary), count == 1 ? "is an outlier" : "are outliers",
       screening.outliers.front().excess,
       are_left_out ? "The types leave no room for such events, which will saturate"
                    : "The types make room for such events, at a cost in bits; remove or replace any that are not real",
       list);
}

/// The interpreter needs no compiler.
network::LayerValues interpreted(const network::Network& network, const network::Formats& formats,
                                 const network::LayerValues& events) {
  const Design design = lower(network, formats, fold_for(network, formats, {}), {}).design;
  Session session(design, {.engine = Engine::Interpreter, .threads = 1});
  for (std::size_t input = 0; input < events.size(); ++input)
    session.attach_input(network[network.inputs()[input]].name, std::span(events[input]));
  session.run();
  network::LayerValues results;
  for (const network::Output& output : network.outputs()) {
    const std::vector<double> values = session.output(output.name);
    results.emplace_back(values.begin(), values.end());
  }
  return results;
}

}  // namespace

network::LayerValues calibration_events(const network::Network& network, const ModelOptions& options) {
  return read_calibration(network, options.calibrate.value(), options.reading, calibration_limit(network));
}

network::Calibration calibrate_model(const network::Network& network, const ModelOptions& options) {
  if (!options.calibrate) fail("--precision auto needs --calibrate DATA");
  const Device device = find_device(options.target.device);
  network::CalibrationOptions limits{
      options.multiplier_bits.value_or(std::min(device.dsp_wide_bits, kPortableValueBits)),
      options.multiplier_bits.value_or(device.dsp_narrow_bits)};
  limits.tolerance = options.tolerance.value_or(limits.tolerance);
  limits.narrows_weights = options.tolerance.has_value();
  const network::LayerValues events = calibration_events(network, options);
  warn_of_poor_events(network, *options.calibrate, events);
  const Progress progress("Calibrating");
  const network::Screening screening = screen_layers(network, events);
  network::Calibration calibration =
      naming_the_model(options, [&] { return calibrate_and_check(network, events, screening, limits, interpreted); });
  warn_of_outliers(network, *options.calibrate, screening, calibration.leaves_out_outliers);
  if (calibration.misses(limits.tolerance)) {
    warn(
        "precision auto misses its tolerance of {:g}: its error on {} is {:.3g} of the outputs' size, with values of "
        "at most {} bits and weights of {}. Normalise the inputs, give a wider --precision such as fixed<32,12> or "
        "float32, or accept the error with a larger --tolerance",
        limits.tolerance, options.calibrate->string(), calibration.error, limits.value_bits, limits.weight_bits);
  }
  return calibration;
}

std::vector<Type> calibrated_input_types(const network::Network& network, const ModelOptions& options,
                                         const network::LayerValues& events) {
  warn_of_poor_events(network, *options.calibrate, events);
  const network::Screening screening = screen_inputs(network, events);
  const auto types_for = [&](const network::LayerValues& some) {
    std::vector<Type> types;
    for (const std::vector<float>& values : some) {
      types.push_back(network::input_type_for(values, event_count(network, events),
                                              options.multiplier_bits.value_or(kPortableValueBits)));
    }
    return types;
  };
  const std::vector<Type> roomy = types_for(events);
  const std::vector<Type> fine = types_for(screening.ordinary);
  const bool costs_nothing =
      std::ranges::equal(roomy, fine, std::greater_equal(), &Type::fraction_bits, &Type::fraction_bits);
  const bool leaves_out = !costs_nothing && screening.may_leave_out(network);
  warn_of_outliers(network, *options.calibrate, screening, leaves_out);
  return leaves_out ? fine : roomy;
}

network::LayerValues without_outliers(const network::Network& network, const std::filesystem::path& file,
                                      const network::LayerValues& events) {
  warn_of_poor_events(network, file, events);
  const network::Screening screening = screen_layers(network, events);
  const bool leaves_out = screening.may_leave_out(network);
  warn_of_outliers(network, file, screening, leaves_out);
  return leaves_out ? screening.ordinary : events;
}

}  // namespace headrace::cli
