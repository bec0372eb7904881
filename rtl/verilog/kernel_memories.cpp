// Prints a kernel's delay lines, ROMs and RAMs, and the loading of arrays from files.
#include <algorithm>

#include "manager/gates/expand_kernel.hpp"
#include "rtl/verilog/kernel_module.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

// Wider ROMs are cut into several, as Yosys takes time that grows with the square of a word.
constexpr int kWidestRom = 576;

/// Keeps synthesis from joining a table and the register after it into a block RAM, whose output is slower.
constexpr std::string_view kRomInLuts =
    "`ifdef YOSYS\n  (* rom_style = \"logic\" *)\n`else\n  (* rom_style = \"distributed\" *)\n`endif\n";

}  // namespace

std::string memory_file(const MemoryInfo& memory, const std::vector<std::pair<int, int>>& lanes) {
  std::string text;
  for (std::size_t word = 0; word < static_cast<std::size_t>(memory.depth); ++word) {
    std::vector<bool> bits;
    for (const auto& [lane, width] : lanes) {
      const Bits value = from_stored(memory.contents[word * memory.type.lanes() + lane], memory.type);
      for (int bit = 0; bit < width; ++bit) bits.push_back(((value >> bit) & 1) != 0);
    }
    text += hex_digits(bits) + "\n";
  }
  return text;
}

void KernelPrinter::declare_array(const std::string& name, std::int64_t width, int depth) {
  module_.declarations += fmt::format("  reg {}{} [0:{}];\n", bit_range(width), name, std::max(depth, 2) - 1);
}

void KernelPrinter::load_array(const std::string& name, const std::string& contents, bool shares_file) {
  std::string file = fmt::format("{}-{}.mem", module_.name, name);
  if (shares_file) file = file_with_.try_emplace(contents, file).first->second;
  files_[file] = contents;
  loads_.emplace_back(name, file);
}

/// Synthesis tools look beside the source by themselves. Simulators look only in their working directory, so two that
/// know a source's path are given it.
void KernelPrinter::print_loads() {
  if (loads_.empty()) return;
  std::string in_folder;
  std::string beside_source;
  std::string plain;
  for (const auto& [array, file] : loads_) {
    in_folder += fmt::format("  initial $readmemh({{`HEADRACE_MEMORY_FOLDER, \"/{}\"}}, {});\n", file, array);
    beside_source += fmt::format("  initial $readmemh(path_of(\"{}\", {}), {});\n", file, file.size(), array);
    plain += fmt::format("  initial $readmemh(\"{}\", {});\n", file, array);
  }
  module_.body += fmt::format(
      R"(`ifdef VERILATOR
`define HEADRACE_KNOWS_PATHS
`elsif __ICARUS__
`define HEADRACE_KNOWS_PATHS
`endif
`ifdef HEADRACE_MEMORY_FOLDER
{}`elsif HEADRACE_KNOWS_PATHS
  // The file beside this source, or else in the working directory.
  function [2039:0] path_of(input [2039:0] name, input integer length);
    integer file;
    begin
      path_of = `__FILE__;
      path_of = path_of >> 8 * {} << 8 * length | name;
      file = $fopen(path_of, "r");
      if (file == 0) path_of = name;
      if (file == 0) file = $fopen(name, "r");
      if (file == 0) $fatal(1, "cannot find %0s; define HEADRACE_MEMORY_FOLDER", name);
      $fclose(file);
    end
  endfunction
{}`else
{}`endif
`undef HEADRACE_KNOWS_PATHS
)",
      in_folder, module_.name.size() + 2, beside_source, plain);
}

void KernelPrinter::print_delay(int id) {
  const Gate& gate = netlist_.gates[id];
  const int ticks = gate.index;
  const std::string name = datapath_.output(id);
  std::string source = datapath_.operand(id, 0);
  if (ticks <= kLongestShiftRegister && gate.write_stage == gate.stage) {
    const std::string shifts = enable(gate.stage, gate.width * ticks);
    for (int tick = 1; tick <= ticks; ++tick) {
      const std::string link = tick == ticks ? name : fmt::format("{}_t{}", datapath_.stem(id), tick);
      module_.reg(link, gate.width);
      module_.load(shifts, link, std::exchange(source, link));
    }
    return;
  }
  // Tick t reads place t % ticks, and then, in the same stage or a later one, writes it.
  const auto pointer = [&](int stage) {
    if (!pointers_.contains({ticks, stage})) pointers_[{ticks, stage}] = add_counter(ticks, "rst", fire(stage));
    return pointers_[{ticks, stage}];
  };
  const std::string ring = datapath_.stem(id) + "_ring";
  const Counter reading = pointer(gate.stage);
  declare_array(ring, gate.width, ticks);
  module_.load(fire(gate.write_stage), fmt::format("{}[{}]", ring, pointer(gate.write_stage).value), source);
  if (ticks <= design_.timing.family().memory.lut_words || ticks - (gate.write_stage - gate.stage) < 2) {
    return module_.wire(name, gate.width, fmt::format("{}[{}]", ring, reading.value));
  }
  // Block RAM is read a cycle early, at the place that the next tick will want.
  const int bits = index_type(ticks).width();
  const std::string next = datapath_.stem(id) + "_next";
  module_.wire(next, bits,
               fmt::format("!{0} ? {1} : {2} ? {3} : {1} + {4}", fire(gate.stage), reading.value, reading.at_last,
                           sized(bits, 0), sized(bits, 1)));
  module_.reg(name, gate.width);
  module_.load("", name, fmt::format("{}[{}]", ring, next));
}

std::string KernelPrinter::rom_array(int index, const std::vector<int>& reads) {
  std::vector<int> lanes;
  std::vector<std::pair<int, int>> fields;
  std::int64_t width = 0;
  for (const int id : reads) {
    lanes.push_back(netlist_.gates[id].lane);
    fields.emplace_back(netlist_.gates[id].lane, netlist_.gates[id].width);
    width += netlist_.gates[id].width;
  }
  // A block RAM has two read ports, so each pair of readers gets a copy of the table.
  if (netlist_.gates[reads[0]].in_block_ram) lanes.push_back(-1 - rom_readers_[{index, lanes}]++ / 2);
  std::string& name = arrays_[{index, lanes}];
  if (!name.empty()) return name;
  name = datapath_.fresh_stem(fmt::format("rom{}", index)) + "_words";
  const Gate& first = netlist_.gates[reads[0]];
  if (first.in_block_ram) module_.declarations += "  (* rom_style = \"block\" *)\n";
  if (first.combinational && graph_.memories[index].depth > design_.timing.family().memory.lut_words)
    module_.declarations += kRomInLuts;
  declare_array(name, width, graph_.memories[index].depth);
  load_array(name, memory_file(graph_.memories[index], fields), true);
  return name;
}

std::string KernelPrinter::ram_array(int index) {
  std::string& name = arrays_[{index, {}}];
  if (!name.empty()) return name;
  const MemoryInfo& memory = graph_.memories[index];
  name = datapath_.fresh_stem(fmt::format("ram{}", index)) + "_words";
  declare_array(name, std::int64_t{memory.type.width()} * memory.type.lanes(), memory.depth);
  if (!memory.contents.empty()) module_.reg(name + "_written", std::max(memory.depth, 2));
  return name;
}

void KernelPrinter::print_reads() {
  // Lanes that are read at one address in one stage share a port.
  std::map<std::tuple<GateKind, int, int, int, Bus>, std::size_t> open_ports;
  std::vector<std::vector<int>> ports;
  for (int id = 0; id < netlist_.size(); ++id) {
    const Gate& gate = netlist_.gates[id];
    if (gate.kind != GateKind::Read && gate.kind != GateKind::Written) continue;
    std::size_t& port =
        open_ports.try_emplace({gate.kind, gate.index, gate.stage, gate.latency, gate.operands[0]}, ports.size())
            .first->second;
    const MemoryInfo& memory = graph_.memories[gate.index];
    if (port < ports.size() && memory.kind == MemoryKind::Rom &&
        std::ssize(ports[port]) * memory.type.width() >= kWidestRom)
      port = ports.size();
    ports.resize(std::max(ports.size(), port + 1));
    ports[port].push_back(id);
  }
  for (const std::vector<int>& reads : ports) {
    const Gate& first = netlist_.gates[reads[0]];
    const MemoryInfo& memory = graph_.memories[first.index];
    const bool is_rom = memory.kind == MemoryKind::Rom;
    const bool is_flag = first.kind == GateKind::Written;
    std::string value = is_rom                           ? rom_array(first.index, reads)
                        : memory.kind == MemoryKind::Ram ? ram_array(first.index)
                                                         : host_array(first.index);
    if (is_flag) value += "_written";
    if (is_flag && std::ranges::all_of(first.operands[0], &Bit::is_constant)) module_.unused.push_back(value);
    if (!first.timeless) value += "[" + datapath_.operand(reads[0], 0) + "]";

    const std::string word = datapath_.stem(reads[0]) + "_port";
    std::vector<bool> lane_is_read(is_rom || is_flag ? 0 : memory.type.lanes());
    std::int64_t width = is_rom ? 0 : is_flag ? 1 : std::int64_t{memory.type.width()} * memory.type.lanes();
    for (const int id : reads) {
      const Gate& gate = netlist_.gates[id];
      module_.wire(datapath_.output(id), gate.width,
                   bit_field(word, is_rom ? width : std::int64_t{gate.lane} * gate.width, gate.width));
      if (is_rom) width += gate.width;
      if (!lane_is_read.empty()) lane_is_read[gate.lane] = true;
    }
    for (std::size_t lane = 0; lane < lane_is_read.size(); ++lane) {
      if (!lane_is_read[lane])
        module_.unused.push_back(bit_field(word, static_cast<std::int64_t>(lane) * first.width, first.width));
    }
    if (first.latency == 0) {
      module_.wire(word, width, value);
    } else {
      module_.reg(word, width);
      module_.load(datapath_.advance(first.ready_stage()), word, value);
    }
  }
}

void KernelPrinter::print_write(int id) {
  const Gate& gate = netlist_.gates[id];
  const MemoryInfo& memory = graph_.memories[gate.index];
  const std::string array = ram_array(gate.index);
  const std::string writes = fire(gate.stage) + " && " + datapath_.operand(id, 0);
  const std::string address = datapath_.operand(id, 1);
  std::vector<std::string> lanes;
  for (std::size_t position = 3; position < gate.operands.size(); ++position)
    lanes.push_back(datapath_.operand(id, position));
  module_.load(writes, fmt::format("{}[{}]", array, address), concatenation(lanes));
  if (memory.contents.empty()) return;
  // No RAM can be cleared in a cycle, so a flag for each word says whether it counts.
  module_.load(writes, fmt::format("{}_written[{}]", array, address), "1'b1");
  module_.load(fmt::format("rst || ({} && {})", fire(gate.stage), datapath_.operand(id, 2)), array + "_written",
               sized(std::max(memory.depth, 2), 0));
}

}  // namespace headrace
