// Looks for a gap or a long tail in the sizes of the events.
#include "network/precision/outliers.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "network/precision/calibrate.hpp"
#include "network/precision/equalise.hpp"

namespace headrace::network {
namespace {

/// A heavy tail thins out gradually. Outliers lie beyond a gap of this ratio, or this far beyond 95% of the events.
constexpr double kOutlierGap = 16;
constexpr double kLongestTail = 256;
constexpr std::size_t kFewestScreenedEvents = 4;

using EventSizes = std::vector<double>;

void append_event(LayerValues& to, const LayerValues& from, std::size_t event, std::size_t events) {
  for (std::size_t input = 0; input < from.size(); ++input) {
    const std::size_t size = from[input].size() / events;
    std::copy_n(&from[input][event * size], size, std::back_inserter(to[input]));
  }
}

void append_sizes(EventSizes& sizes, const std::vector<float>& values, const Layer& layer,
                  const std::vector<int>& exponents) {
  std::vector<double> scales;
  for (const int exponent : exponents) scales.push_back(std::ldexp(1, exponent));
  for (auto value = values.begin(); value != values.end();) {
    double largest = 0;
    for (int row = 0; row < layer.rows; ++row) {
      for (const double scale : scales) {
        largest = std::isfinite(*value) ? std::max(largest, std::abs(*value) * scale) : HUGE_VAL;
        ++value;
      }
    }
    sizes.push_back(largest);
  }
}

/// Zeros say nothing of a scale.
double largest_ordinary(EventSizes sizes) {
  std::erase(sizes, 0.0);
  if (sizes.size() < kFewestScreenedEvents) return HUGE_VAL;
  std::ranges::sort(sizes);
  const double tail_end = kLongestTail * sizes[(sizes.size() - 1) * 19 / 20];
  std::size_t last = (sizes.size() - 1) / 2;
  while (last + 1 < sizes.size() && sizes[last + 1] <= std::min(kOutlierGap * sizes[last], tail_end)) ++last;
  return sizes[last];
}

/// Gives each outlier the value that most exceeds those of its column in the ordinary events.
void blame_values(const Network& network, const LayerValues& events, Screening& screening) {
  std::vector<double> worst(screening.outliers.size(), -1);
  for (int input = 0; input < std::ssize(events); ++input) {
    const Layer& layer = network[network.inputs()[input]];
    const std::vector<float>& ordinary = screening.ordinary[input];
    std::vector<float> usual(layer.columns);
    for (std::size_t i = 0; i < ordinary.size(); ++i)
      usual[i % usual.size()] = std::max(usual[i % usual.size()], std::abs(ordinary[i]));
    std::ranges::replace(usual, 0.0F, std::max(std::ranges::max(usual), 0x1p-20F));
    for (std::size_t i = 0; i < worst.size(); ++i) {
      Outlier& outlier = screening.outliers[i];
      for (int place = 0; place < layer.values(); ++place) {
        const float value = events[input][outlier.event * layer.values() + place];
        const double ratio = std::abs(double{value}) / usual[place % layer.columns];
        if (ratio > worst[i])
          std::tie(worst[i], outlier.input, outlier.place, outlier.value) = std::tie(ratio, input, place, value);
      }
    }
  }
}

/// `sizes` has each event's largest value, by layer.
Screening screen(const Network& network, const LayerValues& events, std::map<int, EventSizes> sizes) {
  const std::size_t count = event_count(network, events);
  // An empty event leaves only biases in later layers, beside which every real event would look extreme.
  for (std::size_t event = 0; event < count; ++event) {
    if (std::ranges::any_of(network.inputs(), [&](int input) { return sizes.at(input)[event] > 0; })) continue;
    for (auto& [layer, own] : sizes) own[event] = 0;
  }
  std::map<std::size_t, Outlier> found;
  for (const auto& [layer, own] : sizes) {
    const double limit = largest_ordinary(own);
    for (std::size_t event = 0; event < count; ++event) {
      if (own[event] <= limit) continue;
      Outlier& outlier = found.try_emplace(event, Outlier{event, layer}).first->second;
      outlier.excess = std::max(outlier.excess, own[event] / limit);
    }
  }
  // Where each event is extreme in some layer, none is unusual.
  if (found.size() == count) found.clear();
  Screening screening{{}, LayerValues(events.size())};
  for (std::size_t event = 0; event < count; ++event) {
    if (!found.contains(event)) append_event(screening.ordinary, events, event, count);
  }
  for (const auto& [event, outlier] : found) screening.outliers.push_back(outlier);
  std::ranges::stable_sort(screening.outliers, std::greater(), &Outlier::excess);
  if (!found.empty()) blame_values(network, events, screening);
  return screening;
}

}  // namespace

bool Screening::may_leave_out(const Network& network) const {
  constexpr std::size_t kRareOneIn = 10;
  constexpr double kUnbridgeableExcess = 0x1p14;
  const auto within_reach = static_cast<std::size_t>(
      std::ranges::count_if(outliers, [](const Outlier& outlier) { return outlier.excess < kUnbridgeableExcess; }));
  return within_reach * kRareOneIn <= outliers.size() + event_count(network, ordinary);
}

Screening screen_layers(const Network& network, const LayerValues& events) {
  std::vector<int> watched;
  std::size_t values = 0;
  for (int layer = 0; layer < network.size(); ++layer) {
    if (network[layer].passes_values || network[layer].largest_index || network[layer].is_bounded) continue;
    watched.push_back(layer);
    values += network[layer].values();
  }
  const std::vector<std::vector<int>> exponents = equalising_exponents(network);
  const std::size_t count = event_count(network, events);
  const std::size_t at_once = kMostLayerValues / values + 1;
  std::map<int, EventSizes> sizes;
  for (std::size_t first = 0; first < count; first += at_once) {
    LayerValues some(events.size());
    for (std::size_t event = first; event < std::min(first + at_once, count); ++event)
      append_event(some, events, event, count);
    const LayerValues results = evaluate(network, some, {.layers = watched});
    for (std::size_t i = 0; i < watched.size(); ++i)
      append_sizes(sizes[watched[i]], results[i], network[watched[i]], exponents[watched[i]]);
  }
  return screen(network, events, std::move(sizes));
}

Screening screen_inputs(const Network& network, const LayerValues& events) {
  std::map<int, EventSizes> sizes;
  for (std::size_t input = 0; input < events.size(); ++input) {
    const int layer = network.inputs()[input];
    append_sizes(sizes[layer], events[input], network[layer], std::vector<int>(network[layer].columns));
  }
  return screen(network, events, std::move(sizes));
}

}  // namespace headrace::network
