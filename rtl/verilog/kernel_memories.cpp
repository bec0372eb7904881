// Prints a kernel's delay lines, ROMs, RAMs and host memories.
#include <algorithm>

#include "manager/gates/expand_kernel.hpp"
#include "rtl/verilog/kernel_module.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

// Wider ROMs are cut into several, as Yosys takes time that grows with the square of a word.
constexpr int kWidestRom = 576;

/// One line of hexadecimal a word, holding the given lanes at the given widths, the first lowest.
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

std::string field(const std::string& signal, std::int64_t low, int width) {
  return fmt::format("{}[{}:{}]", signal, low + width - 1, low);
}

}  // namespace

void KernelPrinter::declare_array(const std::string& name, std::int64_t width, int depth, const std::string& contents) {
  module_.declarations += fmt::format("  reg {}{} [0:{}];\n", bit_range(width), name, std::max(depth, 2) - 1);
  if (contents.empty()) return;
  const std::string& file =
      file_with_.try_emplace(contents, fmt::format("{}-{}.mem", module_.name, name)).first->second;
  files_[file] = contents;
  module_.body += fmt::format("  initial $readmemh(\"{}\", {});\n", file, name);
}

void KernelPrinter::print_delay(int id) {
  const Gate& gate = netlist_.gates[id];
  const int ticks = gate.index;
  const std::string name = datapath_.output(id);
  std::string source = datapath_.operand(id, 0);
  if (ticks <= kLongestShiftRegister && gate.write_stage == gate.stage) {
    for (int tick = 1; tick <= ticks; ++tick) {
      const std::string link = tick == ticks ? name : fmt::format("{}_t{}", datapath_.stem(id), tick);
      module_.reg(link, gate.width);
      module_.load(fire(gate.stage), link, std::exchange(source, link));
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
  declare_array(ring, gate.width, ticks, "");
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
  if (netlist_.gates[reads[0]].in_block_ram) module_.declarations += "  (* rom_style = \"block\" *)\n";
  declare_array(name, width, graph_.memories[index].depth, memory_file(graph_.memories[index], fields));
  return name;
}

std::string KernelPrinter::ram_array(int index) {
  std::string& name = arrays_[{index, {}}];
  if (!name.empty()) return name;
  const MemoryInfo& memory = graph_.memories[index];
  name = datapath_.fresh_stem(fmt::format("ram{}", index)) + "_words";
  declare_array(name, std::int64_t{memory.type.width()} * memory.type.lanes(), memory.depth, "");
  if (!memory.contents.empty()) module_.reg(name + "_written", std::max(memory.depth, 2));
  return name;
}

std::string KernelPrinter::host_array(int index) {
  std::string& name = arrays_[{index, {}}];
  if (!name.empty()) return name;
  const MemoryInfo& memory = graph_.memories[index];
  const Region& region = interface_.regions[design_.parameter_index(memory.name)];
  const int width = memory.type.width();
  const int lanes = memory.type.lanes();
  std::vector<std::pair<int, int>> fields(lanes);
  for (int lane = 0; lane < lanes; ++lane) fields[lane] = {lane, width};
  const std::string contents = memory_file(memory, fields);
  name = datapath_.fresh_stem(memory.name) + "_words";
  std::string word = name;
  const int part_bits = region.lane_bits + region.half_bits;
  if (memory.depth == 1) {
    module_.reg(name, std::int64_t{width} * lanes);
    module_.body +=
        fmt::format("  initial {} = {}'h{};\n", name, width * lanes, contents.substr(0, contents.size() - 1));
  } else {
    declare_array(name, std::int64_t{width} * lanes, memory.depth, contents);
    word += "[" + field("setting_address", part_bits, region.word_bits) + "]";
  }
  const int region_bits = 30 - region.address_bits();
  const std::string chosen =
      fmt::format("setting_write && {} == {}", field("setting_address", region.address_bits(), region_bits),
                  sized(region_bits, region.base >> region.address_bits()));
  for (int part = 0; part < lanes << region.half_bits; ++part) {
    const int low = region.half_bits * (part % 2) * 32;
    const int count = std::min(width - low, 32);
    const std::string own =
        part_bits == 0 ? ""
                       : fmt::format(" && {} == {}", field("setting_address", 0, part_bits), sized(part_bits, part));
    module_.load(chosen + own, field(word, std::int64_t{part >> region.half_bits} * width + low, count),
                 field("setting_data", 0, count));
  }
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
                   field(word, is_rom ? width : std::int64_t{gate.lane} * gate.width, gate.width));
      if (is_rom) width += gate.width;
      if (!lane_is_read.empty()) lane_is_read[gate.lane] = true;
    }
    for (std::size_t lane = 0; lane < lane_is_read.size(); ++lane) {
      if (!lane_is_read[lane])
        module_.unused.push_back(field(word, static_cast<std::int64_t>(lane) * first.width, first.width));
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
