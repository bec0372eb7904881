#include <cmath>

#include "host/cli/model.hpp"
#include "host/cli/progress.hpp"
#include "host/cli/report.hpp"
#include "host/html.hpp"
#include "network/planner.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"

namespace headrace::cli {
namespace {

html::Axis axis_around(const std::string& title, const Json& points, const char* key) {
  html::Axis axis{title, HUGE_VAL, 0, true};
  for (const Json& point : points) {
    const double value = std::max(point[key].get<double>(), 1.0);
    axis = {title, std::min(axis.low, value / 1.4), std::max(axis.high, value * 1.6), true};
  }
  return axis;
}

/// Latency and throughput against size, one above the other.
std::string front_plot(const Json& points, const char* size_key, const std::string& size_title) {
  std::string content;
  double top = 0;
  for (const auto& [key, title] : {std::pair{"latency_cycles", "latency, cycles (estimated)"},
                                   {"interval_cycles", "interval, cycles (estimated)"}}) {
    html::Series series{"", {}, top == 0 ? 0U : 1U, html::Series::Style::Dots};
    for (const Json& point : points) {
      series.points.emplace_back(point[size_key], point[key]);
      series.notes.push_back(std::to_string(series.points.size()));
    }
    content +=
        fmt::format("<g transform='translate(0 {})'>{}</g>\n", top,
                    html::chart(axis_around(size_title, points, size_key), axis_around(title, points, key), {series}));
    top += html::kChartHeight;
  }
  return html::svg(html::kChartWidth, top, content);
}

}  // namespace

Outcome explore_command(const ExploreOptions& options) {
  if (options.plot.extension() != ".svg")
    fail("{}: the plot is an SVG file, so its name must end in .svg", options.plot.string());
  const Target& target = options.model.target;
  const Model model = load_model(options.model);
  const auto front = with_progress("Exploring", [&] { return network::explore(model.network, model.formats, target); });
  if (front.empty())
    fail("no folding of {} at precision {} fits {}", model.network.name(), model.precision, target.device);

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
  Staged plot(options.plot);
  write_file(plot.path(),
             uses_dsps ? front_plot(points, "dsp", "DSP (estimated)") : front_plot(points, "lut", "LUT (estimated)"));
  plot.commit();
  report.json = {{"device", target.device}, {"clock_mhz", target.clock_mhz}, {"front", points}};
  report.line("Estimated for {} at an assumed {} MHz; build gives exact cycles:", target.device, target.clock_mhz);
  report.table(rows, 2);
  report.line("Plotted in {}", options.plot.string());
  return report.finish();
}

}  // namespace headrace::cli
