#include "host/cli/calibration.hpp"
#include "host/cli/commands.hpp"
#include "host/cli/estimates.hpp"
#include "host/cli/feed.hpp"
#include "host/cli/model.hpp"
#include "host/cli/plot.hpp"
#include "host/cli/progress.hpp"
#include "host/cli/score_check.hpp"
#include "manager/design_data.hpp"
#include "network/ir/simplify.hpp"
#include "network/lower/lower.hpp"
#include "network/precision/calibrate.hpp"
#include "support/fail.hpp"
#include "support/warn.hpp"

namespace headrace::cli {
namespace {

/// The first output in the bit-exact emulator, against float32 and any labels.
Json judge(const network::Network& network, const Design& design, const ScanOptions& options) {
  const Port& port = design.outputs().front();
  Feed feed(design, {{}, {options.data}, options.events, {}, {}, options.model.reading},
            {.label_classes = label_classes(design.outputs())});
  Session emulator(design);
  ScoreCheck check(port.name, port.values_per_event());
  while (const Chunk* chunk = feed.next()) {
    run_chunk(emulator, design, *chunk);
    check.add(emulator.output(port.name), evaluate(network, to_batch(network, design, *chunk)).front(), chunk->labels);
  }
  Report unused;
  Json figures = check.describe(unused);
  for (const char* curves : {"roc", "float_roc", "auc", "float_auc"}) figures.erase(curves);
  figures["events"] = feed.events();
  return figures;
}

std::string percentage(const Json& point, const char* key) {
  return point.value(key, Json()).is_number() ? fmt::format("{:.2f}%", 100 * point[key].get<double>()) : "-";
}

}  // namespace

Outcome scan_command(const ScanOptions& options) {
  check_plot_name(options.plot);
  const Target& target = options.model.target;
  const network::Network network = simplify(load_architecture(options.model).network, true);
  const std::filesystem::path source = options.model.calibrate.value_or(options.data);
  const network::LayerValues events =
      without_outliers(network, source, read_calibration(network, source, options.model.reading, options.events));
  std::optional<int> interval = options.interval;
  Json points = Json::array();
  std::vector<TextRow> rows{{"bits", "accuracy", "same top class", "mean largest error", "DSP", "LUT", "BRAM36"}};
  for (const int bits : options.bits) {
    const Progress progress(fmt::format("Trying {} bits", bits));
    const network::Formats formats =
        calibrate(network, events, {.value_bits = bits, .weight_bits = bits, .tolerance = 0});
    const network::Plan plan = fold_for(network, formats, target, interval);
    interval = plan.interval;
    const Design design = lower(network, formats, plan, target).design;
    const Prediction cost = design.predict();
    Json point{{"bits", bits}, {"dsp", cost.dsp}, {"lut", cost.lut}, {"ff", cost.ff}, {"bram36", cost.bram36}};
    if (options.interval && cost.interval_cycles.value() * target.copies > *options.interval + 1e-6) {
      warn("the design of {} bits has an interval of {:g}, not {}; build searches further", bits,
           *cost.interval_cycles * target.copies, *options.interval);
    }
    point["fits"] = check_fit(cost, design.data().timing.device, fmt::format("the design of {} bits", bits));
    point.update(judge(network, design, options));
    if (point["events"] == 0) fail("{}: there are no events to judge by", options.data.string());
    rows.push_back({std::to_string(bits), percentage(point, "accuracy"), percentage(point, "agreement"),
                    fmt::format("{:.3g}", point["mean_largest_error"].get<double>()), with_commas(cost.dsp),
                    with_commas(cost.lut), with_commas(cost.bram36)});
    points.push_back(point);
  }
  const Json& first = points.at(0);
  const Quantity quality = first.value("accuracy", Json()).is_number() ? Quantity{"accuracy", "accuracy", false}
                           : first.contains("agreement") ? Quantity{"agreement", "same top class as float32", false}
                                                         : Quantity{"mean_largest_error", "mean largest error"};
  write_plot(options.plot, points,
             {{{"lut", "LUT (estimated)", false}, quality}, {{"dsp", "DSP (estimated)", false}, quality}}, "bits");

  Report report;
  report.json = {{"events", first["events"]}, {"interval_cycles", *interval}, {"scan", points}};
  report.line("Emulated on {} events against float32; resources estimated for {} at an interval of {}:",
              with_commas(first["events"]), target.device, *interval);
  report.table(rows, 0);
  if (first.contains("float_accuracy"))
    report.line("In float32 the accuracy is {}", percentage(first, "float_accuracy"));
  report.line("Plotted in {}", options.plot.string());
  return report.finish();
}

}  // namespace headrace::cli
