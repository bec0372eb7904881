// Spells out each gate of a netlist, with its operands as runs of bits.
#include "manager/gates/print_netlist.hpp"

#include <fmt/core.h>

#include "support/text.hpp"

namespace headrace {
namespace {

std::string gate_name(const Gate& gate) {
  switch (gate.kind) {
    case GateKind::And: return "And";
    case GateKind::Or: return "Or";
    case GateKind::Xor: return "Xor";
    case GateKind::Not: return "Not";
    case GateKind::Any: return "Any";
    case GateKind::Equal: return "Equal";
    case GateKind::Mux: return "Mux";
    case GateKind::Add: return "Add";
    case GateKind::Subtract: return "Subtract";
    case GateKind::AddThree: return fmt::format("AddThree({} subtracted)", gate.index);
    case GateKind::Multiply: return "Multiply";
    case GateKind::Logic: return "Logic";
    case GateKind::Register: return "Register";
    case GateKind::Instance: return fmt::format("Instance(cell {})", gate.index);
    case GateKind::Port: return fmt::format("Port({})", gate.index);
    case GateKind::Result: return "Result";
    case GateKind::Counter: return "Counter";
    case GateKind::Warm: return fmt::format("Warm({} ticks)", gate.index);
    case GateKind::LastTick: return "LastTick";
    case GateKind::Delay: return fmt::format("Delay({} ticks)", gate.index);
    case GateKind::Accumulate: return "Accumulate";
    case GateKind::Read: return fmt::format("Read(memory {})", gate.index);
    case GateKind::Written: return fmt::format("Written(memory {})", gate.index);
    case GateKind::Write: return fmt::format("Write(memory {})", gate.index);
    case GateKind::Input: return fmt::format("Input(port {})", gate.index);
    case GateKind::Reserve: return fmt::format("Reserve(port {})", gate.index);
    case GateKind::Output: return fmt::format("Output(port {})", gate.index);
    case GateKind::Print: return "Print";
    case GateKind::Label: break;
  }
  return "Label";
}

/// A bus as text, highest bit first, as Verilog writes a concatenation.
std::string bus_text(const Bus& bus) {
  std::vector<std::string> runs;
  for (auto bit = bus.rbegin(); bit != bus.rend();) {
    const Bit top = *bit;
    int count = 0;
    std::string digits;
    for (; bit != bus.rend() && bit->gate == top.gate && (top.is_constant() || bit->index == top.index - count);
         ++bit) {
      digits += bit->index == 0 ? '0' : '1';
      ++count;
    }
    runs.push_back(top.is_constant() ? digits
                   : count == 1      ? fmt::format("g{}[{}]", top.gate, top.index)
                                     : fmt::format("g{}[{}:{}]", top.gate, top.index, top.index - count + 1));
  }
  return runs.size() == 1 ? runs[0] : "{" + join(runs, ", ") + "}";
}

}  // namespace

std::string netlist_text(const Netlist& netlist) {
  std::string text;
  for (int id = 0; id < netlist.size(); ++id) {
    const Gate& gate = netlist.gates[id];
    text += fmt::format("  g{}: {} bits = {}", id, gate.width, gate_name(gate));
    for (const Bus& operand : gate.operands) text += " " + bus_text(operand);
    text += fmt::format("  // stage {}", gate.stage);
    if (gate.latency > 0) text += fmt::format(" to {}", gate.ready_stage());
    text += gate.node ? fmt::format(", from %{}\n", *gate.node) : "\n";
  }
  return text;
}

}  // namespace headrace
