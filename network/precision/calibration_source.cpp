// Reads calibration events from a file or from memory, and words the warnings about them.
#include "network/precision/calibration_source.hpp"

#include <algorithm>
#include <cmath>

#include "datasets/event_source.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace::network {
namespace {

/// Calibration holds its events in memory, and more than this moves no range.
constexpr std::size_t kMostCalibrationEvents = 20'000;
constexpr std::size_t kMostCalibrationValues = 1 << 25;
constexpr std::size_t kFewestCalibrationEvents = 100;
constexpr std::size_t kMostNamedOutliers = 5;

std::size_t calibration_limit(const Network& network) {
  std::size_t values = 0;
  for (const int input : network.inputs()) values += network[input].values();
  return std::min(kMostCalibrationEvents, kMostCalibrationValues / values + 1);
}

/// Counts no further than `enough`.
std::size_t different_events(const LayerValues& events, std::size_t count, std::size_t enough) {
  std::set<std::vector<float>> seen;
  for (std::size_t event = 0; event < count && seen.size() < enough; ++event) {
    std::vector<float> whole;
    for (const std::vector<float>& values : events)
      std::copy_n(&values[event * (values.size() / count)], values.size() / count, std::back_inserter(whole));
    seen.insert(std::move(whole));
  }
  return seen.size();
}

/// `describe(input, event)` says where an event is.
void check_finite(const Network& network, const LayerValues& events,
                  const std::function<std::string(std::size_t, std::size_t)>& describe) {
  for (std::size_t input = 0; input < events.size(); ++input) {
    const auto bad = std::ranges::find_if(events[input], [](float value) { return !std::isfinite(value); });
    if (bad == events[input].end()) continue;
    fail("{}: a value is {}, which no fixed-point range holds",
         describe(input, (bad - events[input].begin()) / network[network.inputs()[input]].values()),
         std::isnan(*bad) ? "NaN" : "infinite");
  }
}

LayerValues calibration_from_file(const Network& network, const PrecisionOptions& options, std::size_t most_events,
                                  bool takes_any_float) {
  std::vector<datasets::Input> inputs;
  for (const int layer : network.inputs()) inputs.push_back({network[layer].name, network[layer].shape()});
  datasets::EventSource source({options.calibrate.value()}, inputs, {.limit = most_events, .reading = options.reading});
  for (const std::string& warning : source.warnings()) warn("{}", warning);
  LayerValues events(inputs.size());
  if (source.next(most_events) == 0) return events;
  for (std::size_t input = 0; input < inputs.size(); ++input) source.read(input, events[input]);
  if (takes_any_float) return events;
  check_finite(network, events, [&](std::size_t input, std::size_t event) { return source.describe(input, event); });
  return events;
}

LayerValues calibration_from_memory(const Network& network, const PrecisionOptions& options, std::size_t most_events,
                                    bool takes_any_float) {
  LayerValues events = in_input_order(network, options.calibration_events);
  const std::size_t count = std::min(event_count(network, events), most_events);
  for (std::size_t input = 0; input < events.size(); ++input)
    events[input].resize(count * network[network.inputs()[input]].values());
  if (takes_any_float) return events;
  check_finite(network, events, [&](std::size_t input, std::size_t event) {
    return fmt::format("calibration_events: input '{}', event {}", network[network.inputs()[input]].name, event);
  });
  return events;
}

}  // namespace

std::string calibration_name(const PrecisionOptions& options) {
  return options.calibrate ? options.calibrate->string() : "calibration_events";
}

LayerValues read_calibration(const Network& network, const PrecisionOptions& options,
                             std::optional<std::size_t> most_events, bool takes_any_float) {
  if (options.calibrate && !options.calibration_events.empty())
    fail("give a file to calibrate on or calibration_events, not both");
  const auto read = options.calibrate ? calibration_from_file : calibration_from_memory;
  LayerValues events = read(network, options, most_events.value_or(calibration_limit(network)), takes_any_float);
  if (event_count(network, events) == 0) fail("{}: there are no events to calibrate on", calibration_name(options));
  return events;
}

LayerValues in_input_order(const Network& network, const FloatArrays& arrays) {
  LayerValues ordered;
  for (const int index : network.inputs()) {
    const Layer& input = network[index];
    const auto array = arrays.find(input.name);
    if (array == arrays.end()) fail("there is no array for input '{}'", input.name);
    const std::size_t size = ordered.emplace_back(array->second).size();
    if (size % input.values() != 0)
      fail("input '{}' has {} values, which is not a whole number of events of {}", input.name, size, input.values());
    if (size / input.values() != event_count(network, ordered)) {
      fail("input '{}' has {} events, and '{}' has {}", input.name, size / input.values(),
           network[network.inputs().front()].name, event_count(network, ordered));
    }
  }
  return ordered;
}

void warn_of_poor_events(const Network& network, const std::string& source, const LayerValues& events) {
  const std::size_t count = event_count(network, events);
  const std::size_t enough = std::min(kFewestCalibrationEvents, calibration_limit(network));
  const std::size_t different = different_events(events, count, enough);
  // A few whole numbers have only so many combinations, so repeats are suspect only where they leave next to nothing.
  constexpr std::size_t kFewestDifferentEvents = 10;
  if (count < enough || different < std::min(enough, kFewestDifferentEvents)) {
    warn(
        "{}: too few events to calibrate on: {}{}. Other events may saturate or lose accuracy; give at least {} "
        "typical ones",
        source, different, different < count ? fmt::format(" different among {}", count) : "", enough);
  }
  for (std::size_t input = 0; input < events.size(); ++input) {
    if (std::ranges::any_of(events[input], [](float value) { return value != 0; })) continue;
    warn("{}: input '{}' is zero in every event, so its range is unknown and real values may saturate", source,
         comment_text(network[network.inputs()[input]].name));
  }
}

void warn_of_outliers(const Network& network, const std::string& source, const Screening& screening,
                      bool are_left_out) {
  const std::size_t count = screening.outliers.size();
  if (count == 0) return;
  std::string list;
  for (const Outlier& outlier : std::span(screening.outliers).first(std::min(count, kMostNamedOutliers))) {
    const Layer& first = network[outlier.layer];
    list += fmt::format(
        "\n  event {}: input '{}' has {:g} at position {}{}", outlier.event,
        comment_text(network[network.inputs()[outlier.input]].name), outlier.value, outlier.place,
        first.is_input() ? "" : fmt::format("; the event first stands out in layer '{}'", comment_text(first.name)));
  }
  if (count > kMostNamedOutliers) list += fmt::format("\n  and {} more", count - kMostNamedOutliers);
  warn("{}: {} of {} events {}, up to {:.2g} times the size of the rest. {}:{}", source, count,
       count + event_count(network, screening.ordinary), count == 1 ? "is an outlier" : "are outliers",
       screening.outliers.front().excess,
       are_left_out ? "The types leave no room for such events, which will saturate"
                    : "The types make room for such events, at a cost in bits; remove or replace any that are not real",
       list);
}

}  // namespace headrace::network
