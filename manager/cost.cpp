#include "manager/cost.hpp"

#include <algorithm>
#include <cmath>

#include "manager/expand_kernel.hpp"

namespace headrace {
namespace {

Resources memory_cost(int depth, double width, bool writable, bool registered) {
  if (registered && depth > kDeepestLutMemory) return {.bram36 = std::ceil(depth / 512.0) * width / 72};
  if (writable) return {.lut = width * std::ceil(depth / 64.0) * (depth <= 32 ? 0.67 : 1.33)};
  return {.lut = depth <= 2 ? 0 : width * std::ceil(depth / 64.0)};
}

Resources gate_cost(const Gate& gate, const Graph* graph, const std::vector<Resources>& cells) {
  const double width = gate.width;
  switch (gate.kind) {
    case GateKind::And:
    case GateKind::Or:
    case GateKind::Xor: return {.lut = width / 2};
    case GateKind::Any: return {.lut = gate.operands[0].size() / 5.0};
    case GateKind::Equal: return {.lut = gate.operands[0].size() / 2.5};
    case GateKind::Mux: return {.lut = width};
    case GateKind::Add:
    case GateKind::Subtract: return {.lut = gate.in_dsp ? 0 : width};
    case GateKind::Multiply: return {.dsp = 1};
    case GateKind::Register: return {.ff = gate.in_dsp ? 0 : width * gate.latency};
    case GateKind::Instance: return cells[gate.index];
    case GateKind::Counter: return {.lut = width + 2, .ff = width + 1};
    case GateKind::Warm: return {.lut = 2, .ff = 1};
    case GateKind::Delay: return gate.index == 1 ? Resources{.ff = width} : memory_cost(gate.index, width, true, true);
    case GateKind::Accumulate: return gate.in_dsp ? Resources{} : Resources{.lut = 2 * width, .ff = width};
    case GateKind::Read: {
      const MemoryInfo& memory = graph->memories[gate.index];
      return memory_cost(memory.depth, width, memory.kind != MemoryKind::Rom, gate.latency > 0);
    }
    case GateKind::Written: {
      const double depth = graph->memories[gate.index].depth;
      return {.lut = depth * 1.3, .ff = depth};
    }
    default: return {};
  }
}

Resources netlist_cost(const Netlist& netlist, const Graph* graph, const std::vector<Resources>& cells) {
  Resources cost;
  const std::vector<std::vector<int>> uses = last_uses(netlist);
  for (int id = 0; id < netlist.size(); ++id) {
    const Gate& gate = netlist.gates[id];
    cost.add(gate_cost(gate, graph, cells));
    for (const int last : uses[id]) {
      const int registers = std::max(last - gate.ready_stage(), 0);
      // Three or more registers in a row become a shift-register LUT.
      cost.add(registers < 3 ? Resources{.ff = 1.0 * registers} : Resources{.lut = std::ceil(registers / 32.0)});
    }
  }
  return cost;
}

}  // namespace

DesignCost estimate_cost(const DesignData& design) {
  const HardwarePlan& plan = hardware_plan(design);
  std::vector<Resources> cells;
  for (const Cell& cell : plan.cells.cells()) cells.push_back(netlist_cost(cell.netlist, nullptr, {}));
  DesignCost cost;
  for (std::size_t k = 0; k < design.kernels.size(); ++k) {
    cost.kernels.emplace_back().add(netlist_cost(plan.kernels[k], &design.kernels[k].graph, cells),
                                    design.kernels[k].copies);
    cost.total.add(cost.kernels.back());
  }
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    const int depth = plan.dataflow.fifo_depths[index];
    const double pointer = ceil_log2(depth + 1);
    Resources fifo = memory_cost(depth, design.type(link).width() * design.type(link).lanes(), true, true);
    fifo.add({.lut = 5 * pointer, .ff = 4 * pointer});
    cost.streams.add(fifo, fifo_count(design, link));
  }
  cost.total.add(cost.streams);
  return cost;
}

Prediction Design::predict() const {
  const Dataflow& flow = hardware_plan(*data_).dataflow;
  const Resources total = estimate_cost(*data_).total;
  return {flow.latency_cycles,     flow.interval_cycles,   std::llround(total.dsp),
          std::llround(total.lut), std::llround(total.ff), std::round(2 * total.bram36) / 2};
}

}  // namespace headrace
