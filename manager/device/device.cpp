// Finds devices among the built-in families or reads them from JSON, and checks their figures and clocks.
#include "manager/device/device.hpp"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <optional>

#include "support/fail.hpp"
#include "support/json_text.hpp"
#include "support/text.hpp"

namespace headrace {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Delays, flop, lut, carry_entry, carry_bit, dsp, dsp_adder, block_ram, carry_route,
                                   fan_out)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Device, name, part, family, dsp, lut, ff, bram36, dsp_wide_bits, dsp_narrow_bits,
                                   max_clock_mhz, delays)

namespace {

std::optional<Device> built_in_device(const std::string& name) {
  for (const DeviceFamily& family : device_families()) {
    const auto chip = std::ranges::find(family.members, lower_case(name), &FamilyMember::name);
    if (chip == family.members.end()) continue;
    return Device{std::string(chip->name),
                  std::string(chip->part),
                  std::string(family.name),
                  chip->dsp,
                  chip->lut,
                  chip->ff,
                  chip->bram36,
                  family.dsp_wide_bits,
                  family.dsp_narrow_bits,
                  family.max_clock_mhz,
                  family.delays};
  }
  return std::nullopt;
}

void check_device(const Device& device) {
  const Delays& d = device.delays;
  if (std::min({d.flop, d.lut, d.carry_entry, d.carry_bit, d.dsp, d.dsp_adder, d.block_ram, device.max_clock_mhz}) <=
      0) {
    fail("delays and max_clock_mhz must be positive");
  }
  if (std::min(d.carry_route, d.fan_out) < 0) fail("carry_route and fan_out cannot be negative");
  if (std::min({device.dsp, device.lut, device.ff, device.bram36}) < 0) fail("resources cannot be negative");
  if (device.dsp_narrow_bits < 8 || device.dsp_wide_bits < device.dsp_narrow_bits || device.dsp_wide_bits > 64) {
    fail("a DSP needs 8 <= dsp_narrow_bits <= dsp_wide_bits <= 64");
  }
  find_family(device.family);
}

/// A device may leave out the two delays of routing, which then follow its LUT's delay as they do in its family.
void add_routing_delays(nlohmann::json& device) {
  nlohmann::json& delays = device.at("delays");
  const Delays& usual = find_family(device.at("family").get<std::string>()).delays;
  const double slowness = delays.at("lut").get<double>() / usual.lut;
  delays.emplace("carry_route", usual.carry_route * slowness);
  delays.emplace("fan_out", usual.fan_out * slowness);
}

}  // namespace

const std::vector<DeviceFamily>& device_families() {
  static const std::vector<DeviceFamily> families = [] {
    std::vector<DeviceFamily> all = xilinx_families();
    std::ranges::move(lattice_families(), std::back_inserter(all));
    return all;
  }();
  return families;
}

const DeviceFamily& find_family(std::string_view name) {
  const auto found = std::ranges::find(device_families(), name, &DeviceFamily::name);
  if (found != device_families().end()) return *found;
  std::vector<std::string> names;
  for (const DeviceFamily& family : device_families()) names.emplace_back(family.name);
  fail("the family must be {}, not '{}'", join(names, " or "), name);
}

std::string built_in_device_names() {
  std::vector<std::string> names;
  for (const DeviceFamily& family : device_families()) {
    for (const FamilyMember& chip : family.members) names.emplace_back(chip.name);
  }
  return join(names, ", ");
}

Resources Device::available() const {
  return {static_cast<double>(dsp), static_cast<double>(lut), static_cast<double>(ff), static_cast<double>(bram36)};
}

std::string device_json(const Device& device) { return nlohmann::json(device).dump(); }

Device parse_device(const std::string& json) {
  try {
    nlohmann::json given = nlohmann::json::parse(json, nullptr, true, /*ignore_comments=*/true);
    if (!given.is_object()) fail("a device is a JSON object");
    const nlohmann::json known = nlohmann::json(Device{}).flatten();
    nlohmann::json merged = nlohmann::json::object();
    if (given.contains("base")) {
      const std::optional<Device> base = built_in_device(given["base"].get<std::string>());
      if (!base) fail("base must be one of {}", built_in_device_names());
      merged = *base;
      given.erase("base");
    }
    const nlohmann::json settings = given.flatten();
    for (const auto& [key, value] : settings.items()) {
      if (!key.empty() && !known.contains(key)) fail("'{}' is not a setting of a device", key.substr(1));
    }
    merged.merge_patch(given);
    add_routing_delays(merged);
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
    fail("unknown device '{}'; choose {} or the path of a JSON file", name_or_path, built_in_device_names());
  }
  const std::string text = read_json_text(name_or_path);
  try {
    return parse_device(text);
  } catch (const Error& error) {
    fail("{}: {}", name_or_path, error.what());
  }
}

double Timing::carry_entry(int width) const {
  const Delays& d = device.delays;
  // The margin never pushes an adder out of a pipeline stage that, by the table, it can share with one LUT.
  const double spare = budget() - d.lut - d.carry_entry - d.carry_bit * width;
  return d.carry_entry + (has_margin ? std::clamp(spare, 0.0, d.carry_route) : 0);
}

double Timing::fan_out(int loads) const {
  return has_margin && loads > 1 ? device.delays.fan_out * (std::sqrt(loads) - 1) : 0;
}

Timing make_timing(const Device& device, double clock_mhz) {
  if (!(clock_mhz > 0 && clock_mhz <= device.max_clock_mhz)) {
    fail("the clock for {} must be above 0 and at most {} MHz, not {}", device.name, device.max_clock_mhz, clock_mhz);
  }
  return {device, clock_mhz};
}

}  // namespace headrace
