// Prices each gate, pipeline register, memory and FIFO as Yosys would map it, and gives Design::predict().
#include "manager/schedule/cost.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "lang/builder.hpp"
#include "manager/gates/expand_kernel.hpp"
#include "manager/off_chip.hpp"

namespace headrace {
namespace {

// The LUTs that each bit of a gate still takes after LUT mapping has merged it with its neighbours.
constexpr double kLutsPerBitwiseBit = 0.35;
constexpr double kLutsPerTwoWayBit = 0.7;
constexpr double kLutsPerFourWayBit = 1.1;
constexpr Resources kRegistersCost{.lut = 250, .ff = 250};

/// The fewest block RAMs in any of their shapes. A ROM's later words can also fill the columns that its first ones
/// leave spare.
double block_rams(const MemoryShapes& shapes, int depth, double width, int read_ports, bool is_rom = false) {
  double fewest = HUGE_VAL;
  for (const auto [words, bits, ports] : shapes.block_rams) {
    const double copies = std::ceil(1.0 * read_ports / ports);
    const double banks = std::ceil(1.0 * depth / words);
    fewest =
        std::min(fewest, copies * (is_rom ? std::ceil(banks * width / bits) : banks * std::ceil(width / bits)) / 2);
  }
  return fewest;
}

/// The cost of a RAM as Yosys builds it: groups of LUTs, unless a registered read makes block RAM cheaper.
Resources ram_cost(const MemoryShapes& shapes, int depth, double width, bool may_be_block) {
  const double banks = std::ceil(1.0 * depth / shapes.lut_words);
  const int group_bits = shapes.lut_ram_bits * (2 * depth <= shapes.lut_words ? 2 : 1);
  const double luts = width == 1 ? 2 * banks : shapes.lut_ram_luts * banks * std::ceil(width / group_bits);
  const double blocks = block_rams(shapes, depth, width, 1);
  if (may_be_block && blocks * shapes.luts_before_block_ram < luts) return {.bram36 = blocks};
  return {.lut = luts + (banks > 1 ? width * banks / 4 : 0)};
}

/// A memory's read gates of one stage, which share their lanes or their contents.
struct ReadGroup {
  const Gate* first = nullptr;
  double width = 0;
  std::set<Bus> addresses;
};

Resources read_cost(const MemoryShapes& shapes, const ReadGroup& group, const MemoryInfo& memory) {
  const Gate& gate = *group.first;
  const int ports = static_cast<int>(group.addresses.size());
  const double width = group.width / ports;
  if (gate.timeless) return {.lut = 8, .ff = group.width};
  if (gate.in_block_ram)
    return {.bram36 = block_rams(shapes, memory.depth, width, ports, memory.kind == MemoryKind::Rom)};
  Resources cost;
  if (memory.kind == MemoryKind::Rom) {
    // A shallow ROM has few possible columns, and equal ones are built once.
    const double possible = std::exp2(std::min(memory.depth, 30));
    const double distinct = ports * possible * -std::expm1(-width / possible);
    cost = {.lut = distinct * std::ceil(1.0 * memory.depth / shapes.lut_words), .ff = gate.latency * distinct};
  } else {
    cost.add(ram_cost(shapes, memory.depth, width, gate.latency > 0), ports);
    if (cost.bram36 == 0) cost.ff = gate.latency * group.width;
  }
  return cost;
}

/// The cost of delaying one bit. Three or more registers before the last become a shift-register LUT.
Resources shift_cost(const MemoryShapes& shapes, int registers) {
  return registers < 4 || shapes.shift_register_length == 0
             ? Resources{.ff = 1.0 * registers}
             : Resources{.lut = std::ceil((registers - 1.0) / shapes.shift_register_length), .ff = 1};
}

Resources delay_cost(const MemoryShapes& shapes, const Gate& gate) {
  const double width = gate.width;
  if (gate.index <= kLongestShiftRegister && gate.stage == gate.write_stage) {
    Resources cost;
    cost.add(shift_cost(shapes, gate.index), width);
    return cost;
  }
  return ram_cost(shapes, gate.index, width, true);
}

/// A carry chain needs a LUT only where two operands are signals, unless its cells are LUTs themselves.
double adder_luts(const DeviceFamily& family, const Gate& gate) {
  const std::size_t terms = gate.kind == GateKind::AddThree ? 3 : 2;
  double luts = 0;
  for (int bit = 0; bit < gate.width; ++bit) {
    int signals = 0;
    for (std::size_t term = 0; term < terms; ++term) signals += gate.operands[term][bit].is_constant() ? 0 : 1;
    luts += family.carries_in_luts ? (terms == 3 ? signals : 1) : std::max(signals - 1, 0);
  }
  return luts;
}

Resources gate_cost(const DeviceFamily& family, const Gate& gate, const Graph* graph,
                    const std::vector<Resources>& cells) {
  const double width = gate.width;
  switch (gate.kind) {
    case GateKind::And:
    case GateKind::Or:
    case GateKind::Xor: return {.lut = width * kLutsPerBitwiseBit};
    case GateKind::Any: return {.lut = static_cast<double>(gate.operands[0].size()) / 4};
    case GateKind::Equal: return {.lut = static_cast<double>(gate.operands[0].size()) / 4};
    case GateKind::Mux: return {.lut = width * (gate.operands.size() == 3 ? kLutsPerTwoWayBit : kLutsPerFourWayBit)};
    case GateKind::Add:
    case GateKind::AddThree:
    case GateKind::Subtract: return {.lut = gate.in_dsp ? 0 : adder_luts(family, gate)};
    case GateKind::Logic:
    case GateKind::Multiply: return {.dsp = 1};
    case GateKind::Register: return {.ff = gate.in_dsp ? 0 : width * gate.latency};
    case GateKind::Instance: return cells[gate.index];
    case GateKind::Counter: return {.lut = width + 2, .ff = width + 1};
    case GateKind::Warm: return {.lut = 2, .ff = 1};
    case GateKind::Delay: return delay_cost(family.memory, gate);
    case GateKind::Accumulate: return gate.in_dsp ? Resources{} : Resources{.lut = 1.5 * width, .ff = width};
    case GateKind::Written: {
      const double depth = graph->memories[gate.index].depth;
      return {.lut = depth * 1.3, .ff = depth};
    }
    default: return {};
  }
}

/// The second port and the multiplexer by which the registers read a host memory back.
Resources read_back_cost(const MemoryShapes& shapes, const MemoryInfo& memory) {
  const double bits = 1.0 * memory.type.width() * memory.type.lanes();
  Resources cost{.lut = bits * kLutsPerFourWayBit / 3 + 8, .ff = 1.0 * memory.type.width()};
  // A block RAM's writing port reads too.
  if (const Resources port = ram_cost(shapes, memory.depth, bits, true); memory.depth > 1 && port.bram36 == 0)
    cost.add({.lut = port.lut, .ff = memory.depth > shapes.lut_words ? bits : 0});
  return cost;
}

Resources netlist_cost(const DeviceFamily& family, const Netlist& netlist, const Graph* graph,
                       const std::vector<Resources>& cells) {
  const MemoryShapes& shapes = family.memory;
  // A kernel's stages each have a valid bit.
  Resources cost{.lut = graph == nullptr ? 0.0 : 4.0, .ff = graph == nullptr ? 0.0 : netlist.last_stage};
  const std::vector<std::vector<int>> uses = last_uses(netlist);
  std::map<std::pair<int, int>, ReadGroup> reads;
  for (int id = 0; id < netlist.size(); ++id) {
    const Gate& gate = netlist.gates[id];
    cost.add(gate_cost(family, gate, graph, cells));
    if (gate.kind == GateKind::Read) {
      ReadGroup& group = reads[{gate.index, gate.stage}];
      group.first = &gate;
      group.width += gate.width;
      group.addresses.insert(gate.operands[0]);
    }
    for (const int last : uses[id]) {
      // A product's first register is the DSP's own.
      const int registers =
          std::max(last - gate.ready_stage() - (gate.kind == GateKind::Multiply && family.packs_dsps ? 1 : 0), 0);
      cost.add(gate.kind == GateKind::Input ? Resources{.ff = 1.0 * registers} : shift_cost(shapes, registers));
    }
  }
  for (const auto& [key, group] : reads) cost.add(read_cost(shapes, group, graph->memories[key.first]));
  for (std::size_t i = 0; graph != nullptr && i < graph->memories.size(); ++i) {
    if (graph->memories[i].kind == MemoryKind::Host) cost.add(read_back_cost(shapes, graph->memories[i]));
  }
  return cost;
}

/// An off-chip stream's parts, as Yosys maps them: most grows with the queue that regroups beats and words.
Resources off_chip_cost(const MemoryShapes& shapes, const DesignData& design, const OffChipStream& stream) {
  const Type word = design.data_port(stream).type;
  const double beat_bits = design.memory_bus_bits / 8.0 / element_bytes(word) * word.width();
  const double word_bits = 1.0 * word.width() * word.lanes();
  const double queue_bits = stream.writes ? word_bits + 2 * beat_bits : beat_bits + 2 * word_bits;
  Resources cost{.lut = 1100 + 2 * queue_bits + 2 * beat_bits, .ff = 800 + queue_bits + 3 * beat_bits};
  cost.add(ram_cost(shapes, stream.writes ? 64 : 512, beat_bits, !stream.writes));
  return cost;
}

std::vector<Resources> cell_costs(const DeviceFamily& family, const CellLibrary& library) {
  std::vector<Resources> costs;
  for (const Cell& cell : library.cells()) costs.push_back(netlist_cost(family, cell.netlist, nullptr, {}));
  return costs;
}

}  // namespace

KernelEstimate estimate_kernel(const std::function<void(Kernel&)>& describe, const Timing& timing) {
  const Graph graph = build_graph(describe);
  CellLibrary cells;
  const Netlist netlist = pipeline_kernel(graph, port_rates(graph), timing, cells);
  return {netlist.last_stage - netlist.issue_stage + 1,
          netlist_cost(timing.family(), netlist, &netlist.graph(graph), cell_costs(timing.family(), cells))};
}

DesignCost estimate_cost(const DesignData& design) {
  const HardwarePlan& plan = hardware_plan(design);
  const MemoryShapes& shapes = design.timing.family().memory;
  const std::vector<Resources> cells = cell_costs(design.timing.family(), plan.cells);
  DesignCost cost;
  for (std::size_t k = 0; k < design.kernels.size(); ++k) {
    cost.kernels.emplace_back().add(
        netlist_cost(design.timing.family(), plan.kernels[k], &plan.kernels[k].graph(design.kernels[k].graph), cells),
        design.kernels[k].copies);
    cost.total.add(cost.kernels.back());
  }
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    const int depth = plan.dataflow.fifo_depths[index];
    if (depth == 0) continue;
    const double pointer = ceil_log2(depth + 1);
    const auto bits = static_cast<double>(plan.link_bits[index].size());
    Resources fifo = ram_cost(shapes, depth, bits, true);
    fifo.add({.lut = 5 * pointer, .ff = 4 * pointer}, design.fixed_latency ? 0.5 : 1);
    if (design.fixed_latency && (plan.dataflow.delays[index] || depth == 1)) {
      fifo = {};
      fifo.add(shift_cost(shapes, plan.dataflow.delays[index].value_or(1)), bits);
    }
    cost.streams.add(fifo, fifo_count(design, link));
  }
  for (const OffChipStream& stream : design.off_chip_streams) cost.streams.add(off_chip_cost(shapes, design, stream));
  if (!design.parameters.empty() || !design.arrays.empty()) cost.streams.add(kRegistersCost);
  cost.total.add(cost.streams);
  return cost;
}

Prediction Design::predict() const {
  const Dataflow& flow = hardware_plan(*data_).dataflow;
  const Resources total = estimate_cost(*data_).total;
  return {data_->stored_latency ? data_->stored_latency : flow.latency_cycles,
          flow.interval_cycles,
          std::llround(total.dsp),
          std::llround(total.lut),
          std::llround(total.ff),
          std::round(2 * total.bram36) / 2};
}

}  // namespace headrace
