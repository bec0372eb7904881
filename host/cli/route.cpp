// `headrace route`: the clock, the resources and the worst path of a design that nextpnr has placed and routed.
#include "rtl/synth/route.hpp"

#include "host/cli/commands.hpp"
#include "host/report/netlist_report.hpp"
#include "host/run/directory.hpp"
#include "support/progress.hpp"

namespace headrace::cli {
namespace {

void add_worst_path(Report& report, const std::vector<PathStep>& path) {
  report.json["worst_path"] = Json::array();
  std::vector<TextRow> rows{{"kernel", "signal", "from", "routing, ns", "logic, ns"}};
  for (const auto& [kernel, signal, source, logic_ns, routing_ns] : path) {
    rows.push_back({comment_text(kernel), comment_text(signal), comment_text(source), fmt::format("{:.2f}", routing_ns),
                    fmt::format("{:.2f}", logic_ns)});
    report.json["worst_path"].push_back({{"kernel", kernel},
                                         {"signal", signal},
                                         {"source", source},
                                         {"routing_ns", routing_ns},
                                         {"logic_ns", logic_ns}});
  }
  if (path.empty()) return;
  report.line("The worst path:");
  report.table(rows, 3);
}

}  // namespace

Outcome route_command(const RouteArguments& arguments) {
  const DesignDirectory directory(arguments.directory);
  const Design& design = directory.data().hardware();
  const Timing& timing = design.data().timing;
  std::optional<AtomicOutput> bitstream;
  const std::filesystem::path bitstream_path = arguments.output.value_or(arguments.directory / "design.bit");
  if (arguments.pins) bitstream.emplace(bitstream_path);
  std::optional<Progress> progress(std::in_place, "Placing and routing");
  const Routing routing = route(design.data(), {arguments.pins, arguments.seed});
  progress.reset();

  Report report;
  const bool meets_clock = routing.achieved_mhz.value_or(HUGE_VAL) >= timing.clock_mhz;
  report.json = resources_json(routing.resources);
  report.json.update({{"device", timing.device.name},
                      {"part", timing.device.part},
                      {"router", routing.router},
                      {"clock_mhz", timing.clock_mhz},
                      {"achieved_mhz", routing.achieved_mhz ? Json(*routing.achieved_mhz) : Json()},
                      {"meets_clock", meets_clock}});
  report.line("Routed by {} on {}{}:", routing.router, timing.device.part, arguments.pins ? "" : ", out of context");
  report.table({{"", "DSP", "LUT", "FF", "BRAM36"},
                resources_row("used", routing.resources),
                resources_row(timing.device.name + " has", timing.device.available())});
  if (routing.achieved_mhz) {
    report.line("It reaches {:.1f} MHz, and so {} the {} MHz that it was built for.", *routing.achieved_mhz,
                meets_clock ? "meets" : "misses", timing.clock_mhz);
  } else {
    report.line("No path leads from one register to another, so it sets no limit to the clock.");
  }
  add_worst_path(report, routing.worst_path);
  const bool agrees = !arguments.simulates || add_netlist_check(report, design, timing.family(), routing.netlist);
  if (bitstream) {
    write_file(bitstream->path(), routing.bitstream);
    bitstream->commit();
    report.json["bitstream"] = bitstream_path.string();
    report.line("Wrote {}", bitstream_path.string());
  }
  report.add_to_page(directory.data().design(), "route");
  return outcome_of(report, meets_clock && agrees);
}

}  // namespace headrace::cli
