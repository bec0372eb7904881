#include "host/cli/estimates.hpp"

#include "network/plan/device_budget.hpp"
#include "support/warn.hpp"

namespace headrace::cli {

void add_resources(Prediction& total, const Prediction& part) {
  total.dsp += part.dsp;
  total.lut += part.lut;
  total.ff += part.ff;
  total.bram36 += part.bram36;
}

bool check_fit(const Prediction& predicted, const Device& device, const std::string& subject) {
  const std::string lacking = network::shortfalls(network::resources_of(predicted), device);
  const double lut_share = static_cast<double>(predicted.lut) / static_cast<double>(device.lut);
  if (!lacking.empty()) {
    warn("{} does not fit {}: it needs {}", subject, device.name, lacking);
  } else if (lut_share > find_family(device.family).usable_lut_share) {
    warn("{} takes an estimated {:.0f}% of the LUTs of {}, and may not route", subject, 100 * lut_share, device.name);
  }
  return lacking.empty();
}

void describe_estimates(Report& report, const Prediction& predicted, const Device& device, const std::string& prefix) {
  report.json.update(
      {{"dsp", predicted.dsp}, {"lut", predicted.lut}, {"ff", predicted.ff}, {"bram36", predicted.bram36}});
  report.line("Estimated for {}: {}{} DSP, {} LUT, {} FF, {} BRAM36", device.name, prefix, with_commas(predicted.dsp),
              with_commas(predicted.lut), with_commas(predicted.ff), predicted.bram36);
  report.json["fits"] = check_fit(predicted, device, "the design");
}

}  // namespace headrace::cli
