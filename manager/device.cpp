#include "manager/device.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <optional>

#include "support/fail.hpp"
#include "support/json_text.hpp"

namespace headrace {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Delays, flop, lut, carry_entry, carry_bit, dsp, dsp_adder, block_ram)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Device, name, part, family, dsp, lut, ff, bram36, dsp_wide_bits, dsp_narrow_bits,
                                   max_clock_mhz, delays)

namespace {

std::optional<Device> built_in_device(std::string name) {
  std::transform(name.begin(), name.end(), name.begin(), [](unsigned char c) { return std::tolower(c); });
  const Delays ultrascale_plus{0.45, 0.52, 0.7, 0.022, 3.2, 1.8, 2.7};
  const Delays seven_series{0.7, 0.85, 1.1, 0.03, 4.6, 2.2, 3.0};
  const std::vector<Device> devices{
      {"vu9p", "xcvu9p-flga2104-2-e", "xcup", 6840, 1182240, 2364480, 2160, 27, 18, 775, ultrascale_plus},
      {"vu13p", "xcvu13p-flga2577-2-e", "xcup", 12288, 1728000, 3456000, 2688, 27, 18, 775, ultrascale_plus},
      {"xc7z020", "xc7z020clg400-1", "xc7", 220, 53200, 106400, 140, 25, 18, 460, seven_series},
  };
  for (const Device& device : devices) {
    if (device.name == name) return device;
  }
  return std::nullopt;
}

void check_device(const Device& device) {
  const Delays& d = device.delays;
  if (std::min({d.flop, d.lut, d.carry_entry, d.carry_bit, d.dsp, d.dsp_adder, d.block_ram, device.max_clock_mhz}) <=
      0) {
    fail("delays and max_clock_mhz must be positive");
  }
  if (std::min({device.dsp, device.lut, device.ff, device.bram36}) < 0) fail("resources cannot be negative");
  if (device.dsp_narrow_bits < 8 || device.dsp_wide_bits < device.dsp_narrow_bits || device.dsp_wide_bits > 64) {
    fail("a DSP needs 8 <= dsp_narrow_bits <= dsp_wide_bits <= 64");
  }
  if (device.family != "xcup" && device.family != "xc7") fail("family must be xcup or xc7");
}

}  // namespace

std::string device_json(const Device& device) { return nlohmann::json(device).dump(); }

Device parse_device(const std::string& json) {
  try {
    nlohmann::json given = nlohmann::json::parse(json, nullptr, true, /*ignore_comments=*/true);
    if (!given.is_object()) fail("a device is a JSON object");
    const nlohmann::json known = nlohmann::json(Device{}).flatten();
    nlohmann::json merged = nlohmann::json::object();
    if (given.contains("base")) {
      const std::optional<Device> base = built_in_device(given["base"].get<std::string>());
      if (!base) fail("base must be vu9p, vu13p or xc7z020");
      merged = *base;
      given.erase("base");
    }
    const nlohmann::json settings = given.flatten();
    for (const auto& [key, value] : settings.items()) {
      if (!key.empty() && !known.contains(key)) fail("'{}' is not a setting of a device", key.substr(1));
    }
    merged.merge_patch(given);
    auto device = merged.get<Device>();
    check_device(device);
    return device;
  } catch (const nlohmann::json::exception& error) {
    fail("{}", error.what());
  }
}

Device find_device(const std::string& name_or_path) {
  if (const std::optional<Device> device = built_in_device(name_or_path)) return *device;
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(name_or_path, ignored)) {
    fail("unknown device '{}'; choose vu9p, vu13p, xc7z020 or the path of a JSON file", name_or_path);
  }
  const std::string text = read_json_text(name_or_path);
  try {
    return parse_device(text);
  } catch (const Error& error) {
    fail("{}: {}", name_or_path, error.what());
  }
}

double Timing::adder(int width) const {
  constexpr double kCarryMargin = 1.55;
  const double bare = device.delays.carry_entry + device.delays.carry_bit * width;
  // What the table lets one adder share a stage with, a LUT, it still may.
  return has_margin ? std::max(bare, std::min(bare * kCarryMargin, budget() - device.delays.lut)) : bare;
}

Timing make_timing(const Device& device, double clock_mhz) {
  if (!(clock_mhz > 0 && clock_mhz <= device.max_clock_mhz)) {
    fail("the clock for {} must be above 0 and at most {} MHz, not {}", device.name, device.max_clock_mhz, clock_mhz);
  }
  return {device, clock_mhz};
}

}  // namespace headrace
