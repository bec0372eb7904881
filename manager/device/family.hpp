// All that Headrace knows of a family of FPGAs, as one record. A vendor's file, such as xilinx.cpp, fills it in.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "manager/device/resources.hpp"
#include "support/files.hpp"

namespace headrace {

/// Estimated delays in nanoseconds, each with its share of routing.
struct Delays {
  /// Clock to output, setup and skew: what every cycle loses.
  double flop = 0;
  double lut = 0;
  /// A bit reaches an adder's result of the same weight after carry_entry + carry_bit, and each higher one carry_bit
  /// later. So adders in series overlap.
  double carry_entry = 0;
  double carry_bit = 0;
  /// Through a DSP with no register, and through its final adder alone.
  double dsp = 0;
  double dsp_adder = 0;
  /// From the clock to a block RAM's data.
  double block_ram = 0;
  /// The longer way to a carry chain, which a placer cannot split, in a crowded design.
  double carry_route = 0;
  /// A signal with n loads takes fan_out * (sqrt(n) - 1) longer than one with a single load.
  double fan_out = 0;
};

/// A chip that a user can name as a target.
struct FamilyMember {
  std::string_view name;
  /// The vendor's part number.
  std::string_view part;
  std::int64_t dsp;
  std::int64_t lut;
  std::int64_t ff;
  std::int64_t bram36;
};

/// One way to use the smallest block RAM, which is half of what Resources::bram36 counts.
struct BlockRamShape {
  int words;
  int bits;
  int read_ports;
};

struct MemoryShapes {
  /// The shapes that a block RAM can take, the widest first.
  std::vector<BlockRamShape> block_rams;
  /// The words in one LUT. Deeper memories and delay lines are read through a register, so that they can be block RAM.
  int lut_words;
  /// LUT RAM comes in groups of this many LUTs, which hold `lut_ram_bits` a word, or twice that at half the depth.
  int lut_ram_luts;
  int lut_ram_bits;
  /// The registers of a delay that one LUT replaces; 0 if none does.
  int shift_register_length;
  /// Synthesis takes a block RAM for a memory that would take more LUTs than this.
  double luts_before_block_ram;

  /// The words and bits of a whole block RAM at its widest.
  int block_words() const { return block_rams.front().words; }
  int block_bits() const { return 2 * block_rams.front().bits; }
};

/// What the planner takes each resource to be worth, in LUTs.
struct Prices {
  double dsp;
  double block_ram;
  /// The adder, weights and control that a multiply-accumulate unit has beside its DSP.
  double around_mac;
  double fifo_bit;

  double mac() const { return dsp + around_mac; }
  double in_luts(const Resources& used) const { return used.lut + used.dsp * dsp + used.bram36 * block_ram; }
};

/// How Yosys maps Verilog to the family's cells. Each step is a piece of a Yosys script.
struct SynthesisFlow {
  std::string read_primitives;
  /// Reads them with their behaviour, for simulation.
  std::string read_models;
  /// The steps up to the mapped DSPs, and what goes before and after them when logic is mapped too.
  std::string map_roms;
  std::string map_dsps;
  std::string map_logic;
  /// Undoes what the steps did to the design's hierarchy.
  std::string tidy_up;
  /// Files that the steps read.
  FileSet maps;
  /// The resources that one of Yosys's cells (a vendor primitive) of that type takes.
  Resources (*primitive_cost)(const std::string& type);
  /// The family, perhaps this one, whose cells' delays Yosys has. A design that fits its multipliers is timed there.
  std::string_view timed_as;
};

/// How nextpnr places and routes the family, with no vendor tool.
struct RouteFlow {
  /// The Yosys command that maps a whole design.
  std::string synthesise;
  /// The names under which each program may be installed, the best first.
  std::vector<std::string> routers;
  std::vector<std::string> packers;
  /// The router's options for a vendor's part number. It fails for a part of another family.
  std::vector<std::string> (*part_options)(const std::string& part);
  /// The router's options that read a pin file, and that write what the packer reads.
  std::string pin_option;
  std::string configuration_option;
  /// The resources that the router's report counts under that name.
  Resources (*site_cost)(const std::string& type);
};

struct DeviceFamily {
  /// The name that `synth --family` and a device's JSON file use.
  std::string_view name;
  std::vector<FamilyMember> members;
  /// The signed operands that one DSP multiplies.
  int dsp_wide_bits;
  int dsp_narrow_bits;
  /// Whether synthesis puts the registers and the adder around a product into its DSP, and the DSP has a logic mode.
  bool packs_dsps = true;
  int lut_inputs = 6;
  /// Synthesis builds narrower adders from LUTs alone.
  int shortest_carry_chain = 4;
  /// Whether every bit of a carry chain takes a LUT, even with nothing to add.
  bool carries_in_luts = false;
  double max_clock_mhz;
  Delays delays;
  MemoryShapes memory;
  Prices prices;
  /// The share of a chip's LUTs that a design may take, since routing fails well before they run out.
  double usable_lut_share;
  SynthesisFlow synthesis;
  /// Absent if only the vendor's tools route the family.
  std::optional<RouteFlow> route = {};
};

std::vector<DeviceFamily> xilinx_families();
std::vector<DeviceFamily> lattice_families();

/// The families of every vendor.
const std::vector<DeviceFamily>& device_families();
/// The family of that name. Fails if there is none.
const DeviceFamily& find_family(std::string_view name);

}  // namespace headrace
