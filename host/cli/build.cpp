#include <algorithm>
#include <cmath>
#include <cstdio>

#include "datasets/event_source.hpp"
#include "host/cli/progress.hpp"
#include "host/cli/report.hpp"
#include "host/design_directory.hpp"
#include "manager/device.hpp"
#include "network/calibrate.hpp"
#include "network/llp.hpp"
#include "network/saved_network.hpp"
#include "support/fail.hpp"

namespace headrace::cli {
namespace {

using network::Network;

/// Calibration holds its events in memory, and more than this moves no range.
constexpr std::size_t kMostCalibrationEvents = 20'000;

Network load_model(const BuildOptions& options) {
  if (options.model != "llp") fail("{}: not a built-in architecture; the only one is llp", options.model);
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

network::Formats choose_formats(const Network& network, const BuildOptions& options, const std::string& precision) {
  if (precision != "auto") return network::uniform_formats(network, network::parse_precision(precision));
  if (!options.calibrate) fail("--precision auto needs --calibrate DATA");
  const Device device = find_device(options.target.device);
  const Progress progress("Calibrating");
  return network::calibrate(network, read_calibration(network, *options.calibrate),
                            {.value_bits = device.dsp_wide_bits, .weight_bits = device.dsp_narrow_bits});
}

void describe_layers(Report& report, const Network& network, const network::Formats& formats,
                     const network::Plan& plan) {
  std::vector<TextRow> rows{{"layer", "values", "weights", "shape", "MACs (rows x filters x taps)"}};
  for (int index = 0; index < network.size(); ++index) {
    const network::Layer& layer = network[index];
    if (layer.is_routing()) continue;
    const Type type = layer.kind == network::Kind::Input ? formats[index].port : formats[index].values.type;
    TextRow row{layer.name, type.name(), "", fmt::format("{} x {}", layer.rows, layer.columns)};
    Json json{{"name", layer.name}, {"type", type.name()}, {"shape", layer.shape()}};
    if (layer.kind == network::Kind::Dense) {
      const kernels::Folding& fold = plan.layers[index].folding;
      row[2] = formats[index].weights.name();
      row.push_back(fmt::format("{} x {} x {}", fold.row_lanes, fold.filter_lanes, fold.tap_lanes));
      json.update({{"weight_type", row[2]},
                   {"row_lanes", fold.row_lanes},
                   {"filter_lanes", fold.filter_lanes},
                   {"tap_lanes", fold.tap_lanes}});
    }
    rows.push_back(row);
    report.json["layers"].push_back(json);
  }
  report.table(rows, 3);
}

void describe_prediction(Report& report, const Prediction& predicted, long long macs, const Target& target) {
  if (predicted.latency_cycles && predicted.interval_cycles) {
    report.json["latency_cycles"] = *predicted.latency_cycles;
    report.json["interval_cycles"] = json_number(*predicted.interval_cycles);
    report.line("Predicted: latency {} cycles ({:.0f} ns at an assumed {} MHz), interval {} cycles",
                *predicted.latency_cycles, 1e3 * static_cast<double>(*predicted.latency_cycles) / target.clock_mhz,
                target.clock_mhz, *predicted.interval_cycles);
  }
  report.json.update({{"macs", macs},
                      {"dsp", predicted.dsp},
                      {"lut", predicted.lut},
                      {"ff", predicted.ff},
                      {"bram36", predicted.bram36}});
  report.line("Estimated for {}: {} MACs, {} DSP, {} LUT, {} FF, {} BRAM36", target.device, with_commas(macs),
              with_commas(predicted.dsp), with_commas(predicted.lut), with_commas(predicted.ff), predicted.bram36);
}

}  // namespace

Outcome build_command(const BuildOptions& options) {
  check_design_destination(options.output);
  const std::string precision = options.precision.value_or(options.calibrate ? "auto" : "float32");
  const Network network = load_model(options);
  const network::Formats formats = choose_formats(network, options, precision);
  const network::Plan plan = fold_for(network, formats, options.target, options.interval);

  const Progress progress("Writing the design");
  const network::Lowered lowered = lower(network, formats, plan, options.target);
  const Prediction predicted = lowered.design.predict();
  save_design(lowered.design, options.output, network_files(network, lowered.traces));

  Report report;
  report.json = {{"precision", precision}, {"device", options.target.device}, {"clock_mhz", options.target.clock_mhz}};
  report.line("Built {} at precision {} in {}", network.name(), precision, options.output.string());
  describe_layers(report, network, formats, plan);
  describe_prediction(report, predicted, plan.macs(network), options.target);
  for (int index = 0; index < network.size(); ++index) {
    if (lowered.clipped_weights[index] == 0) continue;
    fmt::print(stderr, "warning: layer '{}': {} weights or biases do not fit {} and were saturated\n",
               network[index].name, lowered.clipped_weights[index], formats[index].weights.name());
  }
  return report.finish();
}

}  // namespace headrace::cli
