#pragma once

#include <cstdint>
#include <string>

namespace headrace {

/// Estimated delays in nanoseconds, each with its share of routing.
struct Delays {
  /// Clock to output, setup and skew: what every cycle loses.
  double flop = 0;
  double lut = 0;
  /// An adder takes carry_entry + carry_bit * width.
  double carry_entry = 0;
  double carry_bit = 0;
  /// Through a DSP with no register, and through its final adder alone.
  double dsp = 0;
  double dsp_adder = 0;
  /// From the clock to a block RAM's data.
  double block_ram = 0;
};

struct Device {
  std::string name;
  /// The vendor's part number, and the family as Yosys names it.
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
};

/// A built-in device, or the path of a JSON file that describes one.
Device find_device(const std::string& name_or_path);

/// As JSON text. Reading starts from the device named by "base", if there is one.
std::string device_json(const Device& device);
Device parse_device(const std::string& json);

/// A device at a clock.
struct Timing {
  Device device;
  double clock_mhz = 0;
  /// With a margin, carry chains are allowed longer routes than the table's, and a deep RAM in a loop gets a read
  /// register. A kernel goes without only if a feedback loop cannot afford it.
  bool has_margin = true;

  /// The logic that fits between two registers.
  double budget() const { return 1000 / clock_mhz - device.delays.flop; }
  double adder(int width) const;
  Timing without_margin() const { return {device, clock_mhz, false}; }
};

/// Fails if the device cannot run at that clock.
Timing make_timing(const Device& device, double clock_mhz);

}  // namespace headrace
