// Words and tabulates what synthesis and routing have found.
#include "host/report/netlist_report.hpp"

#include "host/verify/rtl_check.hpp"
#include "rtl/synth/netlist_model.hpp"

namespace headrace {

Json resources_json(const Resources& used) {
  return {{"dsp", json_number(used.dsp)},
          {"lut", json_number(used.lut)},
          {"ff", json_number(used.ff)},
          {"bram36", json_number(used.bram36)}};
}

TextRow resources_row(const std::string& name, const Resources& used) {
  return {name, with_commas(used.dsp), with_commas(used.lut), with_commas(used.ff), fmt::format("{:.1f}", used.bram36)};
}

bool add_netlist_check(Report& report, const Design& design, const DeviceFamily& family,
                       const std::filesystem::path& netlist) {
  const RtlComparison found = compare_with_netlist(design, netlist_model(design.data(), family, netlist));
  report.json["netlist"] = {
      {"events", found.generated_events}, {"values", found.values}, {"mismatches", found.mismatches}};
  report.line("Simulated on {} generated events, the netlist differs from the emulator in {} of {} values{}",
              with_commas(found.generated_events), with_commas(found.mismatches), with_commas(found.values),
              found.mismatches == 0 ? "." : ", first in " + found.first_mismatch);
  return found.passed();
}

}  // namespace headrace
