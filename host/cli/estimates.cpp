#include "host/cli/estimates.hpp"

#include <cstdio>

namespace headrace::cli {

void add_resources(Prediction& total, const Prediction& part) {
  total.dsp += part.dsp;
  total.lut += part.lut;
  total.ff += part.ff;
  total.bram36 += part.bram36;
}

void describe_estimates(Report& report, const Prediction& predicted, const Device& device, const std::string& prefix) {
  report.json.update(
      {{"dsp", predicted.dsp}, {"lut", predicted.lut}, {"ff", predicted.ff}, {"bram36", predicted.bram36}});
  report.line("Estimated for {}: {}{} DSP, {} LUT, {} FF, {} BRAM36", device.name, prefix, with_commas(predicted.dsp),
              with_commas(predicted.lut), with_commas(predicted.ff), predicted.bram36);
  if (predicted.dsp > device.dsp || predicted.lut > device.lut || predicted.ff > device.ff ||
      predicted.bram36 > static_cast<double>(device.bram36)) {
    fmt::print(stderr, "warning: the design is estimated not to fit {}\n", device.name);
  }
}

}  // namespace headrace::cli
