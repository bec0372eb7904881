#include "rtl/synthesis.hpp"

#include <algorithm>
#include <future>
#include <sstream>
#include <thread>

#include "rtl/interface.hpp"
#include "rtl/verilog.hpp"
#include "support/build_cache.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

/// Cells by type, for each module.
using CellCounts = std::map<std::string, std::map<std::string, double>>;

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

/// Each bit of a ROM of up to 64 words is one LUT. Yosys finds that too, but through a tree of multiplexers that
/// takes it hundreds of times longer. It still gets the shallowest, whose bits often repeat.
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

/// ABC9 in Yosys 0.23 crashes on block RAM ports that `hierarchy` has not resized, and drops DSPs that feed only a
/// cascade. The last register of a delay stays out of its shift-register LUT, whose output is a nanosecond slower.
constexpr std::string_view kStepsBeforeLuts = R"(hierarchy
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

Resources primitive_cost(const std::string& type) {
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

Resources module_cost(const CellCounts& counts, const std::string& type) {
  const auto module = counts.find(type);
  if (module == counts.end()) return primitive_cost(type);
  Resources cost;
  for (const auto& [child, count] : module->second) cost.add(module_cost(counts, child), count);
  return cost;
}

CellCounts parse_statistics(const std::string& report) {
  CellCounts counts;
  std::istringstream lines(report);
  std::string module;
  for (std::string line; std::getline(lines, line) && line != "=== design hierarchy ===";) {
    std::istringstream words(line);
    std::string type;
    double count = 0;
    if (line.starts_with("=== ")) {
      module = line.substr(4, line.size() - 8);
      counts[module];
    } else if (line.starts_with("     ") && words >> type >> count) {
      counts[module][type] += count;
    }
  }
  return counts;
}

/// The modules of each Yosys process. The parts have parameters, so every process reads them itself.
std::vector<std::vector<std::string>> share_out(const FileSet& files, const std::vector<std::string>& parts) {
  std::map<std::string, std::size_t> weights;
  for (const auto& [name, content] : files) weights[name.substr(0, name.find_first_of("-."))] += content.size();
  std::vector<std::pair<std::size_t, std::string>> heaviest_first;
  for (const std::string& source : verilog_sources(files)) {
    if (std::find(parts.begin(), parts.end(), source) == parts.end())
      heaviest_first.emplace_back(weights[source.substr(0, source.size() - 2)], source);
  }
  std::sort(heaviest_first.rbegin(), heaviest_first.rend());
  // Yosys takes seconds to start, which only this much Verilog repays.
  constexpr std::size_t kBytesPerProcess = 100'000;
  std::size_t total = 0;
  for (const auto& [weight, source] : heaviest_first) total += weight;
  const std::size_t cores = std::max(std::thread::hardware_concurrency(), 1U);
  std::vector<std::vector<std::string>> groups(std::min({total / kBytesPerProcess + 1, cores, heaviest_first.size()}));
  std::vector<std::size_t> loads(groups.size());
  for (const auto& [weight, source] : heaviest_first) {
    const std::size_t lightest = std::min_element(loads.begin(), loads.end()) - loads.begin();
    groups[lightest].push_back(source);
    loads[lightest] += weight;
  }
  return groups;
}

std::string mapping_script(const std::vector<std::vector<std::string>>& groups, std::size_t own,
                           const std::vector<std::string>& parts, const std::string& family, SynthesisDepth depth) {
  std::string script(kReadPrimitives);
  script += fmt::format("read_verilog {} {}\n", join(parts, " "), join(groups[own], " "));
  for (std::size_t other = 0; other < groups.size(); ++other) {
    if (other != own) script += fmt::format("read_verilog -lib {}\n", join(groups[other], " "));
  }
  const std::string synth =
      fmt::format("synth_xilinx -family {} -noiopad -noclkbuf{}", family, family == "xc7" ? " -abc9" : "");
  const bool maps_logic = depth != SynthesisDepth::Dsps;
  script += fmt::format("hierarchy -check\n{}{} -run prepare:map_dsp\n", maps_logic ? kShallowRomSteps : "", synth);
  script += family == "xc7" ? synth + " -run map_dsp:coarse\n" : std::string(kWideDspSteps);
  if (maps_logic)
    script += fmt::format("{0} -run coarse:map_luts\n{1}{0} -run map_luts:check\n", synth, kStepsBeforeLuts);
  return script +
         fmt::format("setattr -mod -unset whitebox =*_0roms0\nselect *\nwrite_rtlil -selected mapped{}.il\n", own);
}

/// Yosys's statistics, followed by its timing report for xc7.
std::filesystem::path run_yosys(const FileSet& files, const Interface& pins, const std::string& family,
                                SynthesisDepth depth, const std::filesystem::path& folder) {
  write_files(folder, files);
  write_file(folder / "wide_dsp.map", kWideDspMap);
  write_file(folder / "shallow_rom.map", shallow_rom_map());
  std::vector<std::string> parts;
  for (const char* part : {"_buffer.v", "_counter.v", "_dsp_logic.v", "_fifo.v", "_pacer.v", "_turns.v"}) {
    if (files.contains(pins.prefix + part)) parts.push_back(pins.prefix + part);
  }
  const auto run_script = [&](const std::string& name, const std::string& script) {
    write_file(folder / name, script);
    run_tool({"yosys", "-q", "-q", "-s", name}, folder);
  };
  const std::vector<std::vector<std::string>> groups = share_out(files, parts);
  std::vector<std::future<void>> jobs;
  std::string gather(kReadPrimitives);
  for (std::size_t i = 0; i < groups.size(); ++i) {
    jobs.push_back(std::async(std::launch::async, run_script, fmt::format("map{}.ys", i),
                              mapping_script(groups, i, parts, family, depth)));
    gather += fmt::format("read_rtlil -nooverwrite mapped{}.il\n", i);
  }
  for (std::future<void>& job : jobs) job.get();
  gather += fmt::format("hierarchy -top {}\ntee -o report.txt stat\n", pins.top);
  // Paths cross from module to module, so timing needs the mapped design in one piece.
  run_script("gather.ys",
             gather + (depth == SynthesisDepth::Timing && family == "xc7" ? "flatten\ntee -a report.txt sta\n" : ""));
  return folder / "report.txt";
}

bool needs_wide_dsp(const Netlist& netlist) {
  constexpr std::size_t kSevenSeriesBits = 25;
  return std::any_of(netlist.gates.begin(), netlist.gates.end(), [](const Gate& gate) {
    return gate.kind == GateKind::Multiply && gate.operands[0].size() > kSevenSeriesBits;
  });
}

}  // namespace

std::string default_family(const DesignData& design) {
  const HardwarePlan& plan = hardware_plan(design);
  const std::vector<Cell>& cells = plan.cells.cells();
  const bool is_wide =
      std::any_of(plan.kernels.begin(), plan.kernels.end(), needs_wide_dsp) ||
      std::any_of(cells.begin(), cells.end(), [](const Cell& cell) { return needs_wide_dsp(cell.netlist); });
  return is_wide ? design.timing.device.family : "xc7";
}

Synthesis synthesise(const DesignData& design, const std::string& family, SynthesisDepth depth) {
  if (family != "xc7" && family != "xcup") fail("the family must be xc7 or xcup, not '{}'", family);
  const FileSet files = design_verilog(design);
  const Interface pins = make_interface(design);
  const std::string key = program_identity("yosys") + mapping_script({{}}, 0, {}, family, depth) + content_hash(files) +
                          (depth == SynthesisDepth::Timing ? "timed" : "");
  const std::string report = read_file(cached_file("synthesis.txt", key, [&](const std::filesystem::path& folder) {
    return run_yosys(files, pins, family, depth, folder);
  }));

  Synthesis result;
  result.family = family;
  result.yosys_version = run_tool({"yosys", "-V"});
  result.yosys_version.resize(std::min(result.yosys_version.size(), result.yosys_version.find_first_of("(\n")));
  if (result.yosys_version.ends_with(' ')) result.yosys_version.pop_back();
  const CellCounts counts = parse_statistics(report);
  result.cost.total = result.cost.streams = module_cost(counts, pins.top);
  const std::vector<std::string> modules = kernel_module_names(design);
  for (std::size_t k = 0; k < modules.size(); ++k) {
    result.cost.kernels.emplace_back().add(module_cost(counts, modules[k]), design.kernels[k].copies);
    result.cost.streams.add(result.cost.kernels.back(), -1);
  }
  if (const std::size_t at = report.find("Latest arrival time in"); at != std::string::npos) {
    std::istringstream words(report.substr(report.find(" is ", at) + 4));
    double picoseconds = 0;
    std::string skipped;
    words >> picoseconds >> skipped >> skipped;
    std::getline(words >> std::ws, result.critical_endpoint);
    result.critical_path_ns = picoseconds / 1000;
  }
  return result;
}

}  // namespace headrace
