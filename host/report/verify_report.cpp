// A section of text and some JSON keys for each of verify's checks.
#include "host/report/verify_report.hpp"

namespace headrace {
namespace {

void describe_streams(Report& report, const std::vector<StreamCheck>& streams, bool has_reference) {
  std::vector<TextRow> table{{"where", "type", "saturated"}};
  if (has_reference) table[0].insert(table[0].end(), {"rms value", "rms error", "largest error"});
  std::size_t saturations = 0;
  Json layers = Json::array();
  for (const StreamCheck& stream : streams) {
    saturations += stream.saturations;
    table.push_back({stream.name, stream.type.name(), with_commas(stream.saturations)});
    layers.push_back({{"name", stream.name}, {"type", stream.type.name()}, {"saturations", stream.saturations}});
    if (stream.largest_value > 0) layers.back()["largest_value"] = stream.largest_value;
    if (!stream.errors) continue;
    const auto [rms_value, rms_error, largest_error] = *stream.errors;
    for (const auto& [key, figure] :
         {std::pair{"rms_value", rms_value}, {"rms_error", rms_error}, {"largest_error", largest_error}}) {
      table.back().push_back(fmt::format("{:.2e}", figure));
      layers.back()[key] = figure;
    }
  }
  report.json.update({{"saturations", saturations}, {"layers", layers}});
  report.line("Values that saturated or wrapped{}:", has_reference ? ", and errors against float32" : "");
  report.table(table, 2);
}

void describe_exactness(Report& report, const Exactness& exactness, std::size_t events) {
  Json failed = Json::array();
  for (const auto& [layer, values, different, first_event] : exactness.failed) {
    failed.push_back(layer);
    report.line("FAILED: build called layer '{}' exact, and {} of its {} values are not, first in event {}",
                comment_text(layer), with_commas(different), with_commas(values), first_event);
  }
  report.json["exactness"] = {{"failed", failed}, {"unchecked", exactness.unchecked}};
  if (failed.empty() && exactness.compared_any)
    report.line("Passed: the layers that build called exact are so, on {} events", with_commas(events));
  if (!exactness.unchecked.empty()) {
    report.line("Not checked for exactness, as each shares a kernel with a layer that rounds: {}",
                comment_text(join(exactness.unchecked, ", ")));
  }
}

TextRow describe_labels(const std::string& engine, const std::string& prefix, const LabelScores& scores,
                        bool has_curves, Json& json) {
  json[prefix + "accuracy"] = scores.accuracy ? Json(*scores.accuracy) : Json();
  TextRow row{engine, scores.accuracy ? fmt::format("{:.2f}%", 100 * *scores.accuracy) : "-"};
  for (const std::optional<double> area : scores.auc) {
    json[prefix + "auc"].push_back(area ? Json(*area) : Json());
    row.push_back(area ? fmt::format("{:.4f}", *area) : "-");
  }
  if (has_curves) json[prefix + "roc"] = scores.roc;
  return row;
}

Json describe_scores(Report& report, const OutputScores& scores, std::size_t events, bool has_curves) {
  Json json = Json::object();
  if (scores.errors) {
    const auto& [agreement, mean, worst] = *scores.errors;
    report.line("'{}' against float32 on {} events:", scores.name, with_commas(events));
    if (agreement) {
      json["agreement"] = *agreement;
      report.line("  same top class: {:.2f}%", 100 * *agreement);
    }
    json.update({{"mean_largest_error", mean}, {"largest_error", worst}});
    report.line("  each event's largest error: mean {:.3g}, worst {:.3g}", mean, worst);
  }
  if (!scores.labels) return json;
  std::vector<TextRow> rows{{"", "accuracy"}, describe_labels("emulator", "", *scores.labels, has_curves, json)};
  for (std::size_t label = 0; label < scores.labels->auc.size(); ++label)
    rows[0].push_back(fmt::format("AUC {}", label));
  if (scores.float_labels) rows.push_back(describe_labels("float32", "float_", *scores.float_labels, has_curves, json));
  report.line("'{}' against the labels:", scores.name);
  report.table(rows);
  return json;
}

void describe_expectation(Report& report, const Expectation& expectation, std::size_t events) {
  Json json{{"file", expectation.file.string()}, {"tolerance", expectation.tolerance}};
  for (const auto& [name, allowed, worst, worst_event, beyond] : expectation.outputs) {
    json["outputs"][name] = {{"largest_error", worst}, {"allowed_error", allowed}, {"events_beyond", beyond}};
    report.line("{}: '{}' is {} {:.3g} of {} on {} of {} events; the largest error is {:.3g}, in event {}",
                beyond == 0 ? "Passed" : "FAILED", comment_text(name), beyond == 0 ? "within" : "not within", allowed,
                expectation.file.string(), with_commas(beyond == 0 ? events : beyond), with_commas(events), worst,
                worst_event);
  }
  for (const std::string& name : expectation.left_out) {
    json["left_out"].push_back(name);
    report.line("Not compared: '{}', which {} does not hold", comment_text(name), expectation.file.string());
  }
  report.line("  The tolerance is {:g} of an output's largest expected value; --tolerance sets another",
              expectation.tolerance);
  json["passed"] = expectation.passed();
  report.json["expected"] = json;
  report.json["import_checked"] = true;
}

void describe_unchecked_import(Report& report) {
  report.json["import_checked"] = false;
  report.line(
      "The float reference came from the same import as the design, so it cannot show that the model was read rightly; "
      "--expect FILE compares with your framework's own outputs");
}

void describe_rtl(Report& report, const RtlComparison& rtl) {
  const auto& [events, generated_events, values, mismatches, first_mismatch, cycles] = rtl;
  report.json.update({{"rtl_events", events},
                      {"rtl_generated_events", generated_events},
                      {"rtl_values", values},
                      {"mismatches", mismatches}});
  report.add_cycles(cycles);
  if (mismatches > 0) {
    report.line("FAILED: Verilator and the emulator differ in {} of {} values, first at {}", with_commas(mismatches),
                with_commas(values), first_mismatch);
  } else if (values == 0) {
    report.line("FAILED: nothing was compared with the Verilog");
  } else {
    report.line("Passed: Verilator and the emulator give the same bits on {} events, with and without stalls",
                with_commas(events));
    if (generated_events > 0) report.line("  and on {} generated events", with_commas(generated_events));
  }
}

}  // namespace

Report verify_report(const Verification& found, bool has_curves) {
  Report report;
  report.add_origins(found.input_origins);
  report.json["events"] = found.events;
  if (found.streams) describe_streams(report, *found.streams, found.has_float_reference);
  if (found.exactness) describe_exactness(report, *found.exactness, found.events);
  if (const std::optional<std::size_t> differences = found.reference_mismatches) {
    report.json["reference_mismatches"] = *differences;
    report.line("{}: the emulator differs from the reference in {} values of {} events",
                *differences == 0 ? "Passed" : "FAILED", with_commas(*differences), with_commas(found.events));
  }
  for (const OutputScores& scores : found.outputs) {
    const Json figures = describe_scores(report, scores, found.events, has_curves);
    (found.outputs.size() == 1 ? report.json : report.json["outputs"][scores.name]).update(figures);
  }
  if (found.expectation) {
    describe_expectation(report, *found.expectation, found.events);
  } else if (found.has_float_reference && found.events > 0) {
    describe_unchecked_import(report);
  }
  describe_rtl(report, found.rtl);
  report.json["passed"] = found.passed();
  return report;
}

std::string Verification::text() const { return verify_report(*this).text; }
std::string Verification::json() const { return json_text(verify_report(*this).json); }

}  // namespace headrace
