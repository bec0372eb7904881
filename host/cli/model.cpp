#include "host/cli/model.hpp"

#include <algorithm>
#include <cmath>

#include "datasets/event_source.hpp"
#include "host/cli/progress.hpp"
#include "manager/device.hpp"
#include "network/calibrate.hpp"
#include "network/llp.hpp"
#include "support/fail.hpp"

namespace headrace::cli {
namespace {

using network::Network;

/// What one DSP of any Xilinx family multiplies, so that Yosys can time the design with its 7-series cells.
constexpr int kPortableValueBits = 25;
/// Calibration holds its events in memory, and more than this moves no range.
constexpr std::size_t kMostCalibrationEvents = 20'000;

Network load_architecture(const ModelOptions& options) {
  if (options.name != "llp") fail("{}: not a built-in architecture; the only one is llp", options.name);
  if (!options.weights) fail("llp needs --weights FILE, a Keras HDF5 file");
  return network::load_llp(*options.weights, options.calibrate);
}

network::Batch read_calibration(const Network& network, const std::filesystem::path& path) {
  std::vector<datasets::Input> inputs;
  for (const int layer : network.inputs()) inputs.push_back({network[layer].name, network[layer].shape()});
  datasets::EventSource source({path}, inputs, {.limit = kMostCalibrationEvents});
  const std::size_t events = source.next(kMostCalibrationEvents);
  if (events == 0) fail("{}: there are no events to calibrate on", path.string());

  network::Batch batch(inputs.size());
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

network::Formats choose_formats(const Network& network, const ModelOptions& options, const std::string& precision) {
  if (precision != "auto") return network::uniform_formats(network, network::parse_precision(precision));
  if (!options.calibrate) fail("--precision auto needs --calibrate DATA");
  const Device device = find_device(options.target.device);
  const Progress progress("Calibrating");
  return network::calibrate(
      network, read_calibration(network, *options.calibrate),
      {.value_bits = std::min(device.dsp_wide_bits, kPortableValueBits), .weight_bits = device.dsp_narrow_bits});
}

}  // namespace

Model load_model(const ModelOptions& options) {
  make_timing(find_device(options.target.device), options.target.clock_mhz);
  const std::string precision = options.precision.value_or(options.calibrate ? "auto" : "float32");
  Network network = load_architecture(options);
  network::Formats formats = choose_formats(network, options, precision);
  return {std::move(network), precision, std::move(formats)};
}

}  // namespace headrace::cli
