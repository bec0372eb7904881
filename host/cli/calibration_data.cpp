// Reads the events that a model is calibrated on.
#include <algorithm>
#include <cmath>

#include "datasets/event_source.hpp"
#include "host/cli/model.hpp"
#include "support/warn.hpp"

namespace headrace::cli {

network::LayerValues read_calibration(const network::Network& network, const std::filesystem::path& path,
                                      const datasets::ReadOptions& reading, std::size_t most_events) {
  std::vector<datasets::Input> inputs;
  for (const int layer : network.inputs()) inputs.push_back({network[layer].name, network[layer].shape()});
  datasets::EventSource source({path}, inputs, {.limit = most_events, .reading = reading});
  for (const std::string& warning : source.warnings()) warn("{}", warning);
  const std::size_t events = source.next(most_events);
  if (events == 0) fail("{}: there are no events to calibrate on", path.string());

  network::LayerValues batch(inputs.size());
  for (std::size_t input = 0; input < inputs.size(); ++input) {
    std::vector<float>& values = batch[input];
    source.read(input, values);
    const auto bad = std::ranges::find_if(values, [](float value) { return !std::isfinite(value); });
    if (bad == values.end()) continue;
    fail("{}: a value is {}, which no fixed-point range holds",
         source.describe(input, (bad - values.begin()) / (values.size() / events)),
         std::isnan(*bad) ? "NaN" : "infinite");
  }
  return batch;
}

}  // namespace headrace::cli
