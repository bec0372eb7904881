// Device, the chip that a design targets, and Timing, which is that chip at a clock.
#pragma once

#include <cstdint>
#include <string>

#include "manager/device/family.hpp"

namespace headrace {

/// One chip. It repeats some of its family's figures, since a JSON file may change them and design.json stores them.
struct Device {
  std::string name;
  /// The vendor's part number, and the name of its DeviceFamily.
  std::string part;
  std::string family;
  std::int64_t dsp = 0;
  std::int64_t lut = 0;
  std::int64_t ff = 0;
  std::int64_t bram36 = 0;
  /// The signed operands that one DSP multiplies.
  int dsp_wide_bits = 27;
  int dsp_narrow_bits = 18;
  double max_clock_mhz = 0;
  Delays delays;

  Resources available() const;
};

/// The names as a list for messages, as in "vu9p, vu13p, xc7z020".
std::string built_in_device_names();

/// The built-in device of that name, or the one that the JSON file at that path describes.
Device find_device(const std::string& name_or_path);

/// A device as JSON text, and back. Reading starts from the device named by "base", if there is one.
std::string device_json(const Device& device);
Device parse_device(const std::string& json);

/// A device at a clock.
struct Timing {
  Device device;
  double clock_mhz = 0;
  /// With a margin, carry chains are allowed longer routes, fan-out costs time, and a deep RAM in a loop gets a read
  /// register. A kernel goes without only if a feedback loop cannot afford it.
  bool has_margin = true;

  const DeviceFamily& family() const { return find_family(device.family); }
  /// The nanoseconds of logic that fit between two registers.
  double budget() const { return 1000 / clock_mhz - device.delays.flop; }
  /// From an operand's bit into the carry chain of an adder of that width.
  double carry_entry(int width) const;
  double adder(int width) const { return carry_entry(width) + device.delays.carry_bit * width; }
  /// What that many loads add to a signal's delay.
  double fan_out(int loads) const;
  Timing without_margin() const { return {device, clock_mhz, false}; }
};

/// Fails if the device cannot run at that clock.
Timing make_timing(const Device& device, double clock_mhz);

}  // namespace headrace
