// Compares resources with a device's.
#include "network/plan/device_budget.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace::network {

Resources budget(const Target& target, std::optional<int> dsp, LutLimit luts) {
  const Device device = find_device(target.device);
  const double lut_share = luts == LutLimit::All ? 1 : find_family(device.family).usable_lut_share;
  Resources each;
  each.add(
      {static_cast<double>(std::min<std::int64_t>(device.dsp, dsp.value_or(device.dsp))),
       lut_share * static_cast<double>(device.lut), static_cast<double>(device.ff), static_cast<double>(device.bram36)},
      1.0 / target.copies);
  return each;
}

Resources resources_of(const Prediction& predicted) {
  return {static_cast<double>(predicted.dsp), static_cast<double>(predicted.lut), static_cast<double>(predicted.ff),
          predicted.bram36};
}

bool check_fit(const Prediction& predicted, const Device& device, const std::string& subject) {
  const std::string lacking = shortfalls(resources_of(predicted), device);
  const double lut_share = static_cast<double>(predicted.lut) / static_cast<double>(device.lut);
  if (!lacking.empty()) {
    warn("{} does not fit {}: it needs {}", subject, device.name, lacking);
  } else if (lut_share > find_family(device.family).usable_lut_share) {
    warn("{} takes an estimated {:.0f}% of the LUTs of {}, and may not route", subject, 100 * lut_share, device.name);
  }
  return lacking.empty();
}

std::string shortfalls(const Resources& used, const Device& device) {
  std::vector<std::string> parts;
  const auto compare = [&](const char* name, double amount, std::int64_t available) {
    if (amount > static_cast<double>(available))
      parts.push_back(fmt::format("an estimated {:.10g} {}, and {} allows {}", amount, name, device.name, available));
  };
  compare("DSP", std::round(used.dsp), device.dsp);
  compare("LUT", std::round(used.lut), device.lut);
  compare("FF", std::round(used.ff), device.ff);
  compare("BRAM36", std::round(2 * used.bram36) / 2, device.bram36);
  return join(parts, "; ");
}

}  // namespace headrace::network
