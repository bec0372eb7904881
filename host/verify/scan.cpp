// Calibrates, folds and emulates a network once for each width.
#include "host/verify/scan.hpp"

#include "host/run/chunk_reader.hpp"
#include "host/verify/score_check.hpp"
#include "network/compile.hpp"
#include "network/import/simplify.hpp"
#include "network/plan/device_budget.hpp"
#include "network/precision/calibrate.hpp"
#include "network/precision/calibration_source.hpp"
#include "support/fail.hpp"
#include "support/progress.hpp"
#include "support/warn.hpp"

namespace headrace {
namespace {

/// The events that are fit to calibrate narrow types on.
network::LayerValues events_without_outliers(const network::Network& network, const PrecisionOptions& options,
                                             std::size_t most) {
  const std::string source = network::calibration_name(options);
  const network::LayerValues events = read_calibration(network, options, most);
  warn_of_poor_events(network, source, events);
  const network::Screening screening = screen_layers(network, events);
  const bool leaves_out = screening.may_leave_out(network);
  warn_of_outliers(network, source, screening, leaves_out);
  return leaves_out ? screening.ordinary : events;
}

OutputScores score_first_output(const DesignDirectory& directory, ChunkReader& reader) {
  Runner emulator(directory, {.counts_losses = false});
  Runner reference(directory, {.gives = RunnerOptions::Gives::Reference});
  const Port& port = directory.outputs().front();
  ScoreCheck check(port.name, port.values_per_event());
  while (const Chunk* chunk = reader.next()) {
    const RunInput input = chunk->as_run();
    check.add(emulator.run(input).arrays[0].doubles(),
              std::get<std::vector<float>>(reference.run(input).arrays[0].values), chunk->labels);
  }
  return check.result();
}

}  // namespace

Scan scan_bit_widths(const Model& model, const CompileOptions& options, const ScanOptions& scan) {
  const Target& target = options.target;
  const network::Network network = simplify(model.data().imported.network);
  PrecisionOptions calibration = options.precision;
  if (!network::has_calibration(calibration)) calibration.calibrate = scan.data;
  const network::LayerValues events = events_without_outliers(network, calibration, scan.events);
  const std::optional<int> asked = options.plan.interval;
  Scan made;
  for (const int bits : scan.bits) {
    const Progress progress(fmt::format("Trying {} bits", bits));
    const network::Formats formats =
        calibrate(network, events, {.value_bits = bits, .weight_bits = bits, .tolerance = 0});
    const network::Plan plan = fold_for(network, formats, target, made.points.empty() ? asked : made.interval);
    made.interval = plan.interval;
    const Design design = lower(network, formats, plan, target).design;
    const Prediction cost = design.predict();
    if (asked && cost.interval_cycles.value() * target.copies > *asked + 1e-6) {
      warn("the design of {} bits has an interval of {:g}, not {}; build searches further", bits,
           *cost.interval_cycles * target.copies, *asked);
    }
    const bool fits = network::check_fit(cost, design.data().timing.device, fmt::format("the design of {} bits", bits));
    const DesignDirectory directory(std::make_shared<const DirectoryData>(design, network::SavedNetwork{network, {}}));
    ChunkReader reader(directory, {{scan.data}, scan.events, options.precision.reading}, {.reads_labels = true});
    made.events = reader.events();
    if (made.events == 0) fail("{}: there are no events to judge by", scan.data.string());
    made.points.push_back({bits, cost, fits, score_first_output(directory, reader)});
  }
  return made;
}

}  // namespace headrace
