#include <algorithm>

#include "host/cli/estimates.hpp"
#include "host/cli/model.hpp"
#include "host/cli/progress.hpp"
#include "host/cli/report.hpp"
#include "host/design_directory.hpp"
#include "kernels/nn/mac_layout.hpp"
#include "network/ir/saved_network.hpp"
#include "network/plan/planner.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace::cli {
namespace {

using network::Network;

void describe_layers(Report& report, const Network& network, const network::Formats& formats,
                     const network::Plan& plan) {
  std::vector<TextRow> rows{{"layer", "values", "weights", "shape", "lanes (rows x filters x taps)", "order"}};
  for (int index = 0; index < network.size(); ++index) {
    const network::Layer& layer = network[index];
    if (layer.is_routing()) continue;
    const Type type = layer.kind == network::Kind::Input ? formats[index].port : formats[index].values.type;
    TextRow row{comment_text(layer.name), type.name(), "", fmt::format("{} x {}", layer.rows, layer.columns)};
    Json json{{"name", layer.name}, {"type", type.name()}, {"shape", layer.shape()}};
    if (layer.products() > 0) json["weight_type"] = row[2] = formats[index].weights.name();
    if (has_taps(layer)) {
      const network::FusionPlan& fusion = plan.fusions[index];
      const kernels::Folding& fold = fusion.folding;
      row.push_back(fmt::format("{} x {} x {}", fold.row_lanes, fold.filter_lanes, fold.tap_lanes));
      if (fusion.copies > 1) row.back() += fmt::format(", {} copies", fusion.copies);
      row.emplace_back(network::order_name(fold.order));
      json.update({{"row_lanes", fold.row_lanes},
                   {"filter_lanes", fold.filter_lanes},
                   {"tap_lanes", fold.tap_lanes},
                   {"order", row.back()},
                   {"cascade", fold.cascade == kShiftAdd                ? Json("shift_add")
                               : fold.cascade == kernels::kXnorPopcount ? Json("xnor")
                                                                        : Json(fold.cascade)},
                   {"copies", fusion.copies}});
      if (fusion.row_cycles > 0) {
        const kernels::RowAllocation units = network::row_units_shape(layer, fusion.row_cycles).allocation();
        row.back() = fmt::format("{} row units{}", units.units, units.is_irregular() ? ", irregular" : "");
        json.update({{"row_units", units.units}, {"irregular", units.is_irregular()}});
      }
    }
    rows.push_back(row);
    report.json["layers"].push_back(json);
  }
  report.table(rows, 3);
}

void describe_exactness(Report& report, const Model& model) {
  report.json["inexact_layers"] = Json::array();
  report.line("For inputs that their type holds, {} the model's own arithmetic{}",
              model.inexact.empty() ? "every layer is exactly" : "these layers round what",
              model.inexact.empty() ? "." : " does not, and the rest are exact:");
  for (const auto& [layer, cause] : model.inexact) {
    report.line("  {}: {}", comment_text(layer), cause);
    report.json["inexact_layers"].push_back({{"name", layer}, {"rounds", cause}});
  }
}

/// As in SavedNetwork.
std::vector<bool> exact_layers(const Model& model) {
  std::vector<bool> is_exact;
  if (model.precision != "model") return is_exact;
  for (const network::Layer& layer : model.network.layers())
    is_exact.push_back(std::ranges::count(model.inexact, layer.name, &std::pair<std::string, std::string>::first) == 0);
  return is_exact;
}

void describe_prediction(Report& report, const Prediction& predicted, long long macs, const Timing& timing) {
  if (predicted.latency_cycles && predicted.interval_cycles) {
    report.json["latency_cycles"] = *predicted.latency_cycles;
    report.json["interval_cycles"] = json_number(*predicted.interval_cycles);
    report.line("Predicted: latency {} cycles ({:.0f} ns at an assumed {} MHz), interval {} cycles",
                *predicted.latency_cycles, 1e3 * static_cast<double>(*predicted.latency_cycles) / timing.clock_mhz,
                timing.clock_mhz, *predicted.interval_cycles);
  }
  report.json["macs"] = macs;
  describe_estimates(report, predicted, timing.device, with_commas(macs) + " MACs, ");
}

}  // namespace

Outcome build_command(const BuildOptions& options) {
  check_design_destination(options.output);
  const Target& target = options.model.target;
  const Model model = load_model(options.model);
  const Network& network = model.network;
  const network::Formats& formats = model.formats;
  const std::string& precision = model.precision;
  const network::Request request{options.interval, options.dsp, model.overrides, model.has_reuse_factors,
                                 options.latency};
  const auto [plan, lowered] = naming_the_model(options.model, [&] {
    const Progress progress("Planning");
    return plan_network(network, formats, target, request);
  });

  const Progress progress("Writing the design");
  const Prediction predicted = lowered.design.predict();
  save_design(lowered.design, options.output, network_files(network, lowered.streams, exact_layers(model)));

  Report report;
  report.json = {{"precision", precision}, {"device", target.device}, {"clock_mhz", target.clock_mhz}};
  report.line("Built {} at precision {} in {}", network.name(), precision, options.output.string());
  describe_layers(report, network, formats, plan);
  if (precision == "model") describe_exactness(report, model);
  if (model.calibration_error) {
    report.json["calibration_error"] = *model.calibration_error;
    report.line("On the calibration events, rounding moves the outputs by {:.3g} of their size",
                *model.calibration_error);
  }
  describe_prediction(report, predicted, plan.macs(network) * target.copies, lowered.design.data().timing);
  for (int index = 0; index < network.size(); ++index) {
    if (lowered.clipped_weights[index] == 0) continue;
    warn("layer '{}': {} weights or biases do not fit {} and were saturated", comment_text(network[index].name),
         lowered.clipped_weights[index], formats[index].weights.name());
  }
  return report.finish();
}

}  // namespace headrace::cli
