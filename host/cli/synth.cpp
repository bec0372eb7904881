// `headrace synth`: lists what Yosys counts for each kernel, beside the estimate and the device.
#include "host/cli/commands.hpp"
#include "host/report/netlist_report.hpp"
#include "host/run/directory.hpp"
#include "rtl/synth/synthesis.hpp"
#include "support/progress.hpp"

namespace headrace::cli {
namespace {

Outcome report_dsps(const Synthesis& result) {
  Report report;
  report.json = {{"dsp", json_number(result.cost.total.dsp)}, {"family", result.family}};
  report.line("{} DSP, synthesised by {} for {}", with_commas(result.cost.total.dsp), result.yosys_version,
              result.family);
  return outcome_of(report);
}

}  // namespace

Outcome synth_command(const SynthArguments& arguments) {
  const DesignDirectory directory(arguments.directory);
  const Design& design = directory.data().design();
  const auto& program = directory.data().program();
  const DesignData& data = directory.data().hardware().data();
  const auto synthesised = [&](const DesignData& part) {
    const Progress progress("Synthesising");
    return synthesise(part, arguments.family.value_or(default_family(part)),
                      arguments.counts_only_dsps ? SynthesisDepth::Dsps : SynthesisDepth::Timing, arguments.simulates);
  };
  Synthesis result = synthesised(data);
  Resources estimated = estimate_cost(data).total;
  std::vector<std::string> names;
  for (const KernelData& kernel : data.kernels) names.push_back(kernel.name);
  const decltype(program->streaming_parts) no_parts;
  for (const auto& [folder, layers] : program ? program->streaming_parts : no_parts) {
    const Synthesis part = synthesised(layers.data());
    names.push_back("the layers " + folder);
    result.cost.total.add(result.cost.kernels.emplace_back(part.cost.total));
    estimated.add(estimate_cost(layers.data()).total);
    if (part.critical_path_ns <= result.critical_path_ns) continue;
    result.critical_path_ns = part.critical_path_ns;
    result.critical_endpoint = part.critical_endpoint;
  }
  if (arguments.counts_only_dsps) return report_dsps(result);
  const Resources& total = result.cost.total;
  const Device& device = data.timing.device;
  const Resources available = device.available();
  const bool fits = total.dsp <= available.dsp && total.lut <= available.lut && total.ff <= available.ff &&
                    total.bram36 <= available.bram36;

  Report report;
  report.json = resources_json(total);
  report.json.update({{"family", result.family}, {"fits", fits}, {"streams", resources_json(result.cost.streams)}});
  std::vector<TextRow> rows{{"", "DSP", "LUT", "FF", "BRAM36"}};
  for (std::size_t k = 0; k < names.size(); ++k) {
    rows.push_back(resources_row(names[k], result.cost.kernels[k]));
    report.json["kernels"].push_back(resources_json(result.cost.kernels[k]));
    report.json["kernels"].back()["name"] = names[k];
  }
  rows.insert(rows.end(),
              {resources_row("FIFOs and ports", result.cost.streams), resources_row("total", total),
               resources_row("estimated by build", estimated), resources_row(device.name + " has", available)});
  report.line("Synthesised by {} for {}, not placed or routed:", result.yosys_version, result.family);
  report.table(rows);
  if (!fits) report.line("The design does not fit {}.", device.name);
  if (result.critical_path_ns) {
    report.json["critical_path_ns"] = *result.critical_path_ns;
    report.line("Critical path, 7-series cell delays with no routing: {:.2f} ns, to {}", *result.critical_path_ns,
                result.critical_endpoint);
  } else if (find_family(result.family).route) {
    report.line("`headrace route` gives its clock.");
  } else {
    report.line("Yosys has cell delays only for {0}; use --family {0} for a critical path.",
                find_family(result.family).synthesis.timed_as);
  }
  const bool agrees = !arguments.simulates || add_netlist_check(report, directory.data().hardware(),
                                                                find_family(result.family), result.netlist);
  report.add_to_page(design, "synth");
  return outcome_of(report, agrees);
}

}  // namespace headrace::cli
