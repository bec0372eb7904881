#include <cmath>

#include "host/cli/model.hpp"
#include "host/cli/plot.hpp"
#include "host/cli/progress.hpp"
#include "host/cli/report.hpp"
#include "network/plan/planner.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"

namespace headrace::cli {
namespace {

/// Latency and throughput against size.
std::vector<Chart> front_charts(const Quantity& size) {
  return {{size, {"latency_cycles", "latency, cycles (estimated)"}},
          {size, {"interval_cycles", "interval, cycles (estimated)"}}};
}

}  // namespace

Outcome explore_command(const ExploreOptions& options) {
  check_plot_name(options.plot);
  const Target& target = options.model.target;
  const Model model = load_model(options.model);
  const auto front = with_progress("Exploring", [&] { return network::explore(model.network, model.formats, target); });
  if (front.empty())
    fail("found no folding of {} at precision {} that fits {}", model.network.name(), model.precision, target.device);

  Report report;
  Json points = Json::array();
  std::vector<TextRow> rows{{"", "build with", "latency", "ns", "interval", "events/s", "DSP", "LUT", "BRAM36"}};
  bool uses_dsps = true;
  for (const auto& [request, design] : front) {
    Resources used;
    used.add(design.estimate.resources, target.copies);
    const double latency = std::round(design.estimate.latency);
    const double interval = design.estimate.interval / target.copies;
    const double rate = std::round(1e6 * target.clock_mhz / interval);
    const std::string flags =
        fmt::format("--interval {}{}", *request.interval, request.dsp ? fmt::format(" --dsp {}", *request.dsp) : "");
    rows.push_back({std::to_string(rows.size()), flags, with_commas(latency),
                    with_commas(1e3 * latency / target.clock_mhz), fmt::format("{:g}", interval), with_commas(rate),
                    with_commas(used.dsp), with_commas(used.lut), with_commas(used.bram36)});
    points.push_back({{"flags", flags},
                      {"latency_cycles", json_number(latency)},
                      {"interval_cycles", json_number(interval)},
                      {"events_per_second", json_number(rate)},
                      {"macs", design.plan.macs(model.network) * target.copies},
                      {"dsp", std::llround(used.dsp)},
                      {"lut", std::llround(used.lut)},
                      {"ff", std::llround(used.ff)},
                      {"bram36", std::llround(used.bram36)}});
    uses_dsps = uses_dsps && used.dsp >= 1;
  }
  write_plot(options.plot, points,
             front_charts(uses_dsps ? Quantity{"dsp", "DSP (estimated)"} : Quantity{"lut", "LUT (estimated)"}));
  report.json = {{"device", target.device}, {"clock_mhz", target.clock_mhz}, {"front", points}};
  report.line("Estimated for {} at an assumed {} MHz; build gives exact cycles:", target.device, target.clock_mhz);
  report.table(rows, 2);
  report.line("Plotted in {}", options.plot.string());
  return report.finish();
}

}  // namespace headrace::cli
