// Picks the calibration events to keep: the most extreme in any layer, and an even sample of the rest.
#include "network/precision/calibration_record.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace headrace::network {
namespace {

/// Four megabytes, unless that is only a few events.
constexpr std::size_t kMostKeptValues = 1 << 20;
constexpr std::size_t kFewestKeptEvents = 16;
constexpr std::size_t kKeptEventsPerExtreme = 8;
constexpr std::size_t kMostValuesAtOnce = 1 << 22;

LayerValues events_at(const Network& network, const LayerValues& events, std::span<const std::size_t> places) {
  LayerValues some(events.size());
  for (std::size_t input = 0; input < events.size(); ++input) {
    const std::size_t size = network[network.inputs()[input]].values();
    for (const std::size_t event : places)
      std::copy_n(&events[input][event * size], size, std::back_inserter(some[input]));
  }
  return some;
}

/// For each event, the largest share of any layer's peak that it reaches. Bounded results say nothing of the tails.
Doubles shares_of_peaks(const Network& network, const Formats& formats, const LayerValues& events,
                        const Doubles& peaks) {
  std::vector<int> watched;
  std::size_t values = 1;
  for (int index = 0; index < network.size(); ++index) {
    const Layer& layer = network[index];
    if (layer.passes_values || layer.is_bounded || layer.largest_index || peaks[index] == 0) continue;
    watched.push_back(index);
    values += layer.values();
  }
  Doubles shares(event_count(network, events));
  const std::size_t batch = kMostValuesAtOnce / values + 1;
  for (std::size_t first = 0; first < shares.size() && !watched.empty(); first += batch) {
    std::vector<std::size_t> places(std::min(batch, shares.size() - first));
    std::iota(places.begin(), places.end(), first);
    const LayerValues seen = evaluate(network, events_at(network, events, places), {.layers = watched});
    for (std::size_t i = 0; i < watched.size(); ++i) {
      const Layer& layer = network[watched[i]];
      Doubles factors;
      for (const int exponent : formats[watched[i]].exponents)
        factors.push_back(std::ldexp(1 / peaks[watched[i]], exponent));
      const float* value = seen[i].data();
      for (const std::size_t event : places) {
        for (int row = 0; row < layer.rows; ++row) {
          for (const double factor : factors) shares[event] = std::max(shares[event], std::abs(*value++) * factor);
        }
      }
    }
  }
  return shares;
}

LayerValues events_to_keep(const Network& network, const Formats& formats, const LayerValues& events,
                           const Doubles& peaks) {
  std::size_t values = 0;
  for (const int input : network.inputs()) values += network[input].values();
  const std::size_t kept = std::max(kMostKeptValues / values, kFewestKeptEvents);
  if (event_count(network, events) <= kept) return events;

  const Doubles shares = shares_of_peaks(network, formats, events, peaks);
  std::vector<std::size_t> ranked(shares.size());
  std::iota(ranked.begin(), ranked.end(), 0);
  std::ranges::stable_sort(ranked, std::greater(), [&](std::size_t event) { return shares[event]; });
  const std::size_t extremes = kept / kKeptEventsPerExtreme;
  const std::span rest = std::span(ranked).subspan(extremes);
  std::vector<std::size_t> places(ranked.begin(), ranked.begin() + extremes);
  for (std::size_t i = 0; i < kept - extremes; ++i) places.push_back(rest[i * rest.size() / (kept - extremes)]);
  std::ranges::sort(places);
  return events_at(network, events, places);
}

}  // namespace

CalibrationRecord record_calibration(const Network& network, const Calibration& calibration, const LayerValues& events,
                                     double tolerance, const Emulation& emulate) {
  const Formats& formats = calibration.formats;
  const std::vector<Doubles> magnitudes = column_magnitudes(network, events);
  Doubles peaks;
  for (int index = 0; index < network.size(); ++index)
    peaks.push_back(scaled_peak(magnitudes[index], formats[index].exponents));
  LayerValues kept = events_to_keep(network, formats, events, peaks);
  const double error = std::max(calibration.error, whole_error(network, formats, kept, emulate));
  return {tolerance, calibration.leaves_out_outliers, std::move(peaks), std::move(kept), error};
}

}  // namespace headrace::network
