// AMD's (Xilinx's) UltraScale+, UltraScale and 7-series families: their parts, delays and prices, and how Yosys maps to
// them.
#include <fmt/core.h>

#include "manager/device/family.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

/// Yosys packs registers and adders only into the DSP48E1. The DSP48E2 has the same ones around a wider multiplier,
/// so a 27-bit product borrows the older cell for counting.
constexpr std::string_view kWideDspMap = R"(module \$__MUL27X18 (input [26:0] A, input [17:0] B, output [44:0] Y);
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 0, B_WIDTH = 0, Y_WIDTH = 0;
  wire [47:0] product;
  assign Y = product[44:0];
  DSP48E1 #(.AREG(0), .BREG(0), .CREG(0), .DREG(0), .ADREG(0), .MREG(0), .PREG(0), .ACASCREG(0), .BCASCREG(0),
            .ALUMODEREG(0), .CARRYINREG(0), .CARRYINSELREG(0), .INMODEREG(0), .OPMODEREG(0), .A_INPUT("DIRECT"),
            .B_INPUT("DIRECT"), .USE_DPORT("FALSE"), .USE_MULT("MULTIPLY"), .USE_SIMD("ONE48"))
    _TECHMAP_REPLACE_ (.A({{3{A[26]}}, A}), .B(B), .P(product), .OPMODE(7'b0000101), .C(48'b0), .D(25'b0), .ACIN(30'b0),
                       .BCIN(18'b0), .PCIN(48'b0), .INMODE(5'b0), .ALUMODE(4'b0), .CARRYIN(1'b0), .CARRYINSEL(3'b0));
endmodule
)";

constexpr std::string_view kWideDspSteps =
    "memory_dff\ntechmap -map +/mul2dsp.v -map wide_dsp.map -D DSP_A_MAXWIDTH=27 -D DSP_B_MAXWIDTH=18 -D "
    "DSP_A_MAXWIDTH_PARTIAL=18 "
    "-D DSP_A_MINWIDTH=2 -D DSP_B_MINWIDTH=2 -D DSP_Y_MINWIDTH=9 -D DSP_SIGNEDONLY=1 -D DSP_NAME=$__MUL27X18\n"
    "select a:mul2dsp\nsetattr -unset mul2dsp\nopt_expr -fine\nwreduce\nselect -clear\nxilinx_dsp -family xc7\nchtype "
    "-set $mul t:$__soft_mul\n";

/// Maps each bit of a ROM of up to 64 words to one LUT. Yosys finds that too, but through a tree of multiplexers that
/// takes it hundreds of times longer. The shallowest ROMs are still left to Yosys, since their bits often repeat.
constexpr std::string_view kShallowRomMap = R"((* techmap_celltype = "$mem_v2" *)
module shallow_rom (RD_CLK, RD_EN, RD_ARST, RD_SRST, RD_ADDR, RD_DATA, WR_CLK, WR_EN, WR_ADDR, WR_DATA);
  parameter MEMID = "", SIZE = 1, OFFSET = 0, ABITS = 1, WIDTH = 1, INIT = 0, RD_PORTS = 1, WR_PORTS = 0;
  parameter RD_CLK_ENABLE = 0, RD_CLK_POLARITY = 0, RD_TRANSPARENCY_MASK = 0, RD_COLLISION_X_MASK = 0;
  parameter RD_WIDE_CONTINUATION = 0, RD_CE_OVER_SRST = 0, RD_ARST_VALUE = 0, RD_SRST_VALUE = 0, RD_INIT_VALUE = 0;
  parameter WR_CLK_ENABLE = 0, WR_CLK_POLARITY = 0, WR_PRIORITY_MASK = 0, WR_WIDE_CONTINUATION = 0;
  input RD_CLK, RD_EN, RD_ARST, RD_SRST, WR_CLK, WR_EN, WR_ADDR, WR_DATA;
  input [ABITS-1:0] RD_ADDR;
  output [WIDTH-1:0] RD_DATA;
  wire [5:0] a = RD_ADDR;
  localparam [WIDTH-1:0] @;
  genvar i;
  generate for (i = 0; i < WIDTH; i = i + 1) begin : column
    wire found;
    LUT6 #(.INIT({@})) lut (.I0(a[0]), .I1(a[1]), .I2(a[2]), .I3(a[3]), .I4(a[4]), .I5(a[5]), .O(found));
    if (RD_CLK_ENABLE) FDRE held (.C(RD_CLK), .CE(RD_EN), .R(RD_SRST), .D(found), .Q(RD_DATA[i]));
    else assign RD_DATA[i] = found;
  end endgenerate
endmodule
)";

/// The mapped ROMs wait in modules of their own, which the other passes skip.
constexpr std::string_view kShallowRomSteps = R"(proc
opt_clean -purge
memory_collect
select -set roms t:$mem_v2 r:WR_PORTS=0 %i r:RD_PORTS=1 %i r:SIZE>12 %i r:SIZE<=64 %i r:WIDTH>=64 %i
opt_dff -nosdff
opt_clean
memory_dff @roms %m
opt_clean
setattr -set submod "0roms0" @roms
submod
techmap -map shallow_rom.map *_0roms0
opt_clean -purge *_0roms0
setattr -mod -set whitebox 1 *_0roms0
)";

constexpr std::string_view kCascadedRamMap = R"((* techmap_celltype = "RAMB36E1" *)
module cascaded_ram (
  input CLKARDCLK, CLKBWRCLK, ENARDEN, ENBWREN, REGCEAREGCE, REGCEB, RSTRAMARSTRAM, RSTRAMB, RSTREGARSTREG, RSTREGB,
  input CASCADEINA, CASCADEINB, input [15:0] ADDRARDADDR, ADDRBWRADDR, input [31:0] DIADI, DIBDI, input [3:0] WEA,
  input [7:0] WEBWE, output CASCADEOUTA, CASCADEOUTB, output [31:0] DOADO, DOBDO);
{}  RAMB36E1 #({}) _TECHMAP_REPLACE_ (
    .CLKARDCLK, .CLKBWRCLK, .ENARDEN, .ENBWREN, .REGCEAREGCE, .REGCEB, .RSTRAMARSTRAM, .RSTRAMB, .RSTREGARSTREG, .RSTREGB,
    .CASCADEINA, .CASCADEINB, .ADDRARDADDR, .ADDRBWRADDR, .DIADI, .DIBDI, .WEA, .WEBWE, .CASCADEOUTA, .CASCADEOUTB,
    .DOADO, .DOBDO, .DIPADIP(4'b0), .DIPBDIP(4'b0));
endmodule
)";

/// Yosys leaves the parity inputs of cascaded block RAMs unconnected, and this ties them to zero.
std::string cascaded_ram_map() {
  std::vector<std::string> parameters{"RAM_MODE"};
  for (const char side : {'A', 'B'}) {
    for (const char* name :
         {"DO{}_REG", "RAM_EXTENSION_{}", "READ_WIDTH_{}", "WRITE_WIDTH_{}", "WRITE_MODE_{}", "INIT_{}", "SRVAL_{}"})
      parameters.push_back(fmt::format(fmt::runtime(name), side));
  }
  for (int row = 0; row < 128; ++row) parameters.push_back(fmt::format("INIT_{:02X}", row));
  for (int row = 0; row < 16; ++row) parameters.push_back(fmt::format("INITP_{:02X}", row));
  std::string declarations;
  std::vector<std::string> passed;
  for (const std::string& name : parameters) {
    declarations += fmt::format("  parameter {} = 0;\n", name);
    passed.push_back(fmt::format(".{0}({0})", name));
  }
  return fmt::format(kCascadedRamMap, declarations, join(passed, ", "));
}

/// Yosys 0.23 connects four parity inputs of a 72-bit block RAM to the wrong bits. This offers it the 36-bit half at a
/// price that makes two of them the cheaper.
constexpr std::string_view kHalfRamLibrary = R"(ram block $__XILINX_BLOCKRAM_SDP_ {
  option "MODE" "HALF" { cost 128; }
  abits 14; widths 1 2 4 9 18 36 per_port; byte 9; init any;
  port sw "W" { option "WRITE_MODE" "READ_FIRST" { wrtrans all old; } width 36; clock posedge "C"; clken; }
  port sr "R" { width 36; clock posedge "C"; clken; rdsrst any gated_clken; rdinit any; optional; }
}
)";

constexpr std::string_view kSevenSeriesRamSteps =
    "memory_libmap -logic-cost-rom 0.015625 -no-auto-huge -lib +/xilinx/lutrams_xc5v.txt -lib +/xilinx/brams_xc4v.txt "
    "-lib half_ram.txt -D HAS_SIZE_36 -D HAS_CASCADE -D HAS_CONFLICT_BUG -D HAS_MIXWIDTH_SDP\n";

/// ABC9 in Yosys 0.23 crashes on block RAM ports that are unconnected or that `hierarchy` has not resized, and drops
/// DSPs that feed only a cascade. The last register of a delay stays out of its shift-register LUT, whose output is a
/// nanosecond slower.
constexpr std::string_view kStepsBeforeLuts =
    R"(techmap -max_iter 1 -map cascaded_ram.map t:RAMB36E1 r:RAM_EXTENSION_A=LOWER r:RAM_EXTENSION_A=UPPER %u %i
hierarchy
setattr -set keep 1 t:DSP48E1
select -set flops t:FDRE t:$_*DFF* %u
setattr -set keep 1 c:* @flops %d %ci1 o:* %u w:* %i %ci1 @flops %i
)";

/// Yosys copies a parameter each time that it is indexed, so the contents are cut into words first.
std::string shallow_rom_map() {
  std::vector<std::string> words;
  std::vector<std::string> bits;
  for (int word = 63; word >= 0; --word) {
    words.push_back(fmt::format("W{0} = INIT[{0} % SIZE * WIDTH +: WIDTH]", word));
    bits.push_back(fmt::format("W{}[i]", word));
  }
  std::string map(kShallowRomMap);
  for (const auto* list : {&words, &bits}) map.replace(map.find('@'), 1, join(*list, ", "));
  return map;
}

constexpr std::string_view kReadPrimitives =
    "read_verilog -lib -specify +/xilinx/cells_sim.v\nread_verilog -lib +/xilinx/cells_xtra.v\n";

Resources xilinx_primitive_cost(const std::string& type) {
  static const std::map<std::string, double> kLutsInMemory{
      {"RAM32M", 4},    {"RAM64M", 4},    {"RAM32M16", 8},    {"RAM64M8", 8},  {"RAM32X1D", 2},  {"RAM64X1D", 2},
      {"RAM128X1D", 4}, {"RAM256X1D", 8}, {"RAM32X1S", 1},    {"RAM64X1S", 1}, {"RAM128X1S", 2}, {"RAM256X1S", 4},
      {"RAM512X1S", 8}, {"RAM64X8SW", 8}, {"RAM32X16DR8", 8}, {"SRL16E", 1},   {"SRLC16E", 1},   {"SRLC32E", 1}};
  if (const auto memory = kLutsInMemory.find(type); memory != kLutsInMemory.end()) return {.lut = memory->second};
  if (type.starts_with("LUT")) return {.lut = 1};
  if (type.starts_with("FD")) return {.ff = 1};
  if (type.starts_with("DSP48")) return {.dsp = 1};
  if (type.starts_with("RAMB")) return {.bram36 = type.starts_with("RAMB36") ? 1 : 0.5};
  return {};
}

/// `synth` is the command. `dsp_steps` stand in for its own mapping of DSPs, and `ram_steps` come before that of RAMs.
SynthesisFlow xilinx_flow(const std::string& synth, const std::string& dsp_steps, std::string_view ram_steps = "") {
  return {.read_primitives = std::string(kReadPrimitives),
          .read_models = "read_verilog +/xilinx/cells_sim.v\nblackbox RAMB18E1 RAMB36E1\n",
          .map_roms = std::string(kShallowRomSteps),
          .map_dsps = synth + " -run prepare:map_dsp\n" + dsp_steps,
          .map_logic =
              fmt::format("{0} -run coarse:map_memory\n{1}{0} -run map_memory:map_luts\n{2}{0} -run map_luts:check\n",
                          synth, ram_steps, kStepsBeforeLuts),
          .tidy_up = "setattr -mod -unset whitebox =*_0roms0\n",
          .maps = {{"wide_dsp.map", std::string(kWideDspMap)},
                   {"cascaded_ram.map", cascaded_ram_map()},
                   {"half_ram.txt", std::string(kHalfRamLibrary)},
                   {"shallow_rom.map", shallow_rom_map()}},
          .primitive_cost = xilinx_primitive_cost,
          .timed_as = "xc7"};
}

}  // namespace

std::vector<DeviceFamily> xilinx_families() {
  const MemoryShapes memory{
      .block_rams = {{512, 36, 1}, {1024, 18, 2}, {2048, 9, 2}, {4096, 4, 2}, {8192, 2, 2}, {16384, 1, 2}},
      .lut_words = 64,
      .lut_ram_luts = 4,
      .lut_ram_bits = 3,
      .shift_register_length = 32,
      .luts_before_block_ram = 128};
  // A DSP is priced well under the chips' own ratio, since arithmetic in LUTs takes the routing and fails timing.
  const Prices prices{.dsp = 60, .block_ram = 300, .around_mac = 110, .fifo_bit = 0.7};
  const std::string seven_series = "synth_xilinx -family xc7 -noiopad -noclkbuf -abc9";
  return {{.name = "xcup",
           .members = {{"vu9p", "xcvu9p-flga2104-2-e", 6840, 1182240, 2364480, 2160},
                       {"vu13p", "xcvu13p-flga2577-2-e", 12288, 1728000, 3456000, 2688},
                       {"ku15p", "xcku15p-ffva1760-2-e", 1968, 522720, 1045440, 984},
                       {"zu9eg", "xczu9eg-ffvb1156-2-e", 2520, 274080, 548160, 912},
                       {"k26", "xck26-sfvc784-2LV-c", 1248, 117120, 234240, 144},
                       {"u250", "xcu250-figd2104-2L-e", 12288, 1728000, 3456000, 2688},
                       {"u55c", "xcu55c-fsvh2892-2L-e", 9024, 1303680, 2607360, 2016}},
           .dsp_wide_bits = 27,
           .dsp_narrow_bits = 18,
           .max_clock_mhz = 775,
           .delays = {0.45, 0.52, 0.7, 0.022, 3.2, 1.8, 2.7, 0.25, 0.07},
           .memory = memory,
           .prices = prices,
           .usable_lut_share = 0.7,
           .synthesis = xilinx_flow("synth_xilinx -family xcup -noiopad -noclkbuf", std::string(kWideDspSteps))},
          // The same cells as UltraScale+ on an older process, with delays between those of its two neighbours.
          {.name = "xcu",
           .members = {{"ku115", "xcku115-flvb2104-2-e", 5520, 663360, 1326720, 2160}},
           .dsp_wide_bits = 27,
           .dsp_narrow_bits = 18,
           .max_clock_mhz = 585,
           .delays = {0.55, 0.65, 0.85, 0.026, 3.8, 2.0, 2.85, 0.3, 0.085},
           .memory = memory,
           .prices = prices,
           .usable_lut_share = 0.7,
           .synthesis = xilinx_flow("synth_xilinx -family xcu -noiopad -noclkbuf", std::string(kWideDspSteps))},
          {.name = "xc7",
           .members = {{"xc7z020", "xc7z020clg400-1", 220, 53200, 106400, 140}},
           .dsp_wide_bits = 25,
           .dsp_narrow_bits = 18,
           .max_clock_mhz = 460,
           .delays = {0.7, 0.85, 1.1, 0.03, 4.6, 2.2, 3.0, 0.4, 0.11},
           .memory = memory,
           .prices = prices,
           .usable_lut_share = 0.7,
           .synthesis = xilinx_flow(seven_series, seven_series + " -run map_dsp:coarse\n", kSevenSeriesRamSteps)}};
}

}  // namespace headrace
