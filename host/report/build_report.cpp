// A table of the layers' formats and foldings, and the design's predicted figures.
#include "host/report/build_report.hpp"

#include "manager/schedule/cycle_account.hpp"
#include "network/compile.hpp"

namespace headrace {
namespace {

void describe_folding(const LayerFolding& folding, TextRow& row, Json& json) {
  using Products = LayerFolding::Products;
  row.push_back(fmt::format("{} x {} x {}", folding.row_lanes, folding.filter_lanes, folding.tap_lanes));
  if (folding.copies > 1) row.back() += fmt::format(", {} copies", folding.copies);
  row.push_back(folding.order);
  json.update({{"row_lanes", folding.row_lanes},
               {"filter_lanes", folding.filter_lanes},
               {"tap_lanes", folding.tap_lanes},
               {"order", folding.order},
               {"cascade", folding.products == Products::ShiftAdd ? Json("shift_add")
                           : folding.products == Products::Xnor   ? Json("xnor")
                                                                  : Json(folding.cascade)},
               {"copies", folding.copies}});
  if (!folding.row_units) return;
  row.back() = fmt::format("{} row units{}", *folding.row_units, folding.is_irregular ? ", irregular" : "");
  json.update({{"row_units", *folding.row_units}, {"irregular", folding.is_irregular}});
}

void describe_layers(Report& report, const std::vector<CompiledLayer>& layers) {
  std::vector<TextRow> rows{{"layer", "values", "weights", "shape", "lanes (rows x filters x taps)", "order"}};
  for (const CompiledLayer& layer : layers) {
    TextRow row{comment_text(layer.name), layer.type.name(), "", fmt::format("{} x {}", layer.rows, layer.columns)};
    Json json{{"name", layer.name}, {"type", layer.type.name()}, {"shape", layer.shape}};
    if (layer.weight_type) json["weight_type"] = row[2] = layer.weight_type->name();
    if (layer.folding) describe_folding(*layer.folding, row, json);
    rows.push_back(row);
    report.json["layers"].push_back(json);
  }
  report.table(rows, 3);
}

void describe_inexact_layers(Report& report, const std::vector<InexactLayer>& inexact) {
  report.json["inexact_layers"] = Json::array();
  report.line("For inputs that their type holds, {} the model's own arithmetic{}",
              inexact.empty() ? "every layer is exactly" : "these layers round what",
              inexact.empty() ? "." : " does not, and the rest are exact:");
  for (const auto& [layer, cause] : inexact) {
    report.line("  {}: {}", comment_text(layer), cause);
    report.json["inexact_layers"].push_back({{"name", layer}, {"rounds", cause}});
  }
}

void describe_cycles(Report& report, const DesignData& design) {
  CycleShare all;
  for (const CycleShare& share : account_for_cycles(design)) {
    report.json["cycles"].push_back({{"kernel", share.kernel.empty() ? Json() : Json(share.kernel)},
                                     {"cycles", share.cycles()},
                                     {"uses", share.uses}});
    for (const auto& [use, count] : share.uses) all.uses[use] += count;
  }
  report.line("Those cycles go to: {}", all.uses_text());
}

}  // namespace

Report build_report(const CompiledModel& compiled, const std::filesystem::path& directory) {
  const CompileSummary& summary = compiled.summary();
  const double clock_mhz = summary.target.clock_mhz;
  Report report;
  report.json = {{"precision", summary.precision}, {"device", summary.target.device}, {"clock_mhz", clock_mhz}};
  report.line("Built {} at precision {} in {}", compiled.design().name(), summary.precision, directory.string());
  describe_layers(report, summary.layers);
  if (summary.precision == "model") describe_inexact_layers(report, summary.inexact_layers);
  if (summary.calibration_error) {
    report.json["calibration_error"] = *summary.calibration_error;
    report.line("On the calibration events, rounding moves the outputs by {:.3g} of their size",
                *summary.calibration_error);
  }
  if (compiled.data().reload) {
    report.json["reloadable"] = true;
    report.line("Reloadable: its learned numbers are in {} host memories", compiled.design().data().parameters.size());
  }
  const Prediction& predicted = summary.prediction;
  if (predicted.latency_cycles && predicted.interval_cycles) {
    report.json["latency_cycles"] = *predicted.latency_cycles;
    report.json["interval_cycles"] = json_number(*predicted.interval_cycles);
    report.line("Predicted: latency {} cycles ({:.0f} ns at an assumed {} MHz), interval {} cycles",
                *predicted.latency_cycles, 1e3 * static_cast<double>(*predicted.latency_cycles) / clock_mhz, clock_mhz,
                *predicted.interval_cycles);
    describe_cycles(report, compiled.design().data());
  }
  report.json["macs"] = summary.macs;
  report.add_estimates(predicted, compiled.design().data().timing.device.name, summary.fits,
                       with_commas(summary.macs) + " MACs, ");
  return report;
}

}  // namespace headrace
