// `headrace scan`: lists and plots accuracy against cost over bit widths.
#include "host/cli/commands.hpp"
#include "host/report/plot.hpp"

namespace headrace::cli {
namespace {

Json scan_point_json(const ScanPoint& point, std::size_t events) {
  const auto& [bits, cost, fits, scores] = point;
  Json json{{"bits", bits},  {"dsp", cost.dsp},       {"lut", cost.lut},
            {"ff", cost.ff}, {"bram36", cost.bram36}, {"fits", fits}};
  const auto& [agreement, mean, worst] = scores.errors.value();
  if (agreement) json["agreement"] = *agreement;
  json.update({{"mean_largest_error", mean}, {"largest_error", worst}});
  for (const auto& [key, labels] : {std::pair{"accuracy", scores.labels}, {"float_accuracy", scores.float_labels}}) {
    if (labels) json[key] = labels->accuracy ? Json(*labels->accuracy) : Json();
  }
  json["events"] = events;
  return json;
}

std::string percentage(const Json& point, const char* key) {
  return point.value(key, Json()).is_number() ? fmt::format("{:.2f}%", 100 * point[key].get<double>()) : "-";
}

}  // namespace

Outcome scan_command(const ScanArguments& arguments) {
  check_plot_name(arguments.output);
  const Scan scan = scan_bit_widths(arguments.load(), arguments.options, arguments.scan);
  Json points = Json::array();
  std::vector<TextRow> rows{{"bits", "accuracy", "same top class", "mean largest error", "DSP", "LUT", "BRAM36"}};
  for (const ScanPoint& own : scan.points) {
    const Json point = scan_point_json(own, scan.events);
    const Prediction& cost = own.cost;
    rows.push_back({std::to_string(own.bits), percentage(point, "accuracy"), percentage(point, "agreement"),
                    fmt::format("{:.3g}", point["mean_largest_error"].get<double>()), with_commas(cost.dsp),
                    with_commas(cost.lut), with_commas(cost.bram36)});
    points.push_back(point);
  }
  const Json& first = points.at(0);
  const Quantity quality = first.value("accuracy", Json()).is_number() ? Quantity{"accuracy", "accuracy", false}
                           : first.contains("agreement") ? Quantity{"agreement", "same top class as float32", false}
                                                         : Quantity{"mean_largest_error", "mean largest error"};
  write_plot(arguments.output, points,
             {{{"lut", "LUT (estimated)", false}, quality}, {{"dsp", "DSP (estimated)", false}, quality}}, "bits");

  Report report;
  report.json = {{"events", first["events"]}, {"interval_cycles", scan.interval}, {"scan", points}};
  report.line("Emulated on {} events against float32; resources estimated for {} at an interval of {}:",
              with_commas(first["events"]), arguments.options.target.device, scan.interval);
  report.table(rows, 0);
  if (first.contains("float_accuracy"))
    report.line("In float32 the accuracy is {}", percentage(first, "float_accuracy"));
  report.line("Plotted in {}", arguments.output.string());
  return outcome_of(report);
}

}  // namespace headrace::cli
