// `headrace explore`: lists and plots the planner's front of designs.
#include <cmath>

#include "host/cli/commands.hpp"
#include "host/report/plot.hpp"
#include "network/compile.hpp"
#include "network/plan/planner.hpp"
#include "support/fail.hpp"
#include "support/progress.hpp"

namespace headrace::cli {
namespace {

/// Latency and throughput against size.
std::vector<Chart> front_charts(const Quantity& size) {
  return {{size, {"latency_cycles", "latency, cycles (estimated)"}},
          {size, {"interval_cycles", "interval, cycles (estimated)"}}};
}

}  // namespace

Outcome explore_command(const ModelArguments& arguments) {
  check_plot_name(arguments.output);
  const Target& target = arguments.options.target;
  const network::TypedNetwork model = network::prepare(arguments.load(), arguments.options).typed;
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
  write_plot(arguments.output, points,
             front_charts(uses_dsps ? Quantity{"dsp", "DSP (estimated)"} : Quantity{"lut", "LUT (estimated)"}));
  report.json = {{"device", target.device}, {"clock_mhz", target.clock_mhz}, {"front", points}};
  report.line("Estimated for {} at an assumed {} MHz; build gives exact cycles:", target.device, target.clock_mhz);
  report.table(rows, 2);
  report.line("Plotted in {}", arguments.output.string());
  return outcome_of(report);
}

}  // namespace headrace::cli
