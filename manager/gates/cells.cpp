// Builds and pipelines a cell's netlist on first use, and places an Instance gate for every use.
#include "manager/gates/cells.hpp"

#include <algorithm>

#include "manager/schedule/pipeline.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

Cell build_cell(const Timing& timing, const std::string& name, const std::vector<Type>& ports, Type result,
                const CellLibrary::Body& body) {
  Circuit circuit(timing);
  Cell cell;
  cell.name = name;
  std::vector<Num> inputs;
  for (const Type type : ports) {
    const int index = static_cast<int>(inputs.size());
    inputs.push_back(Num::of(circuit.place({.kind = GateKind::Port, .width = type.width(), .index = index}), type));
  }
  const Bus output = body(circuit, inputs).bits(result.width());
  circuit.place({.kind = GateKind::Result, .operands = {output}});
  cell.netlist = std::move(circuit.netlist());
  remove_dead_gates(cell.netlist);
  cell.instance = schedule_cell(cell.netlist, timing);
  cell.port_uses = last_uses(cell.netlist);
  cell.port_uses.resize(ports.size());
  cell.instance.width = result.width();
  return cell;
}

}  // namespace

Num CellLibrary::instantiate(Circuit& circuit, const std::string& name, const std::vector<Type>& ports, Type result,
                             const std::vector<Num>& operands, const Body& body) {
  // Authors interleave sums by a float unit's latency, which therefore depends on the delay table alone.
  const bool has_float = result.is_float() || std::ranges::any_of(ports, &Type::is_float);
  const Timing timing = has_float ? circuit.timing().without_margin() : circuit.timing();
  const auto [entry, is_new] = index_by_name_.try_emplace({name, timing.has_margin}, cells_.size());
  if (is_new) cells_.push_back(build_cell(timing, name, ports, result, body));
  Gate gate = cells_[entry->second].instance;
  gate.index = entry->second;
  for (std::size_t i = 0; i < ports.size(); ++i) {
    Bus& bits = gate.operands.emplace_back(operands[i].bits(ports[i].width()));
    // Bits that the cell ignores are not worth carrying to it.
    for (std::size_t bit = 0; bit < bits.size(); ++bit)
      bits[bit] = cells_[entry->second].port_uses[i][bit] == kNeverRead ? kZero : bits[bit];
  }
  return Num::of(circuit.place(std::move(gate)), result);
}

std::string type_tag(Type type) {
  if (type.is_float()) return fmt::format("f{}_{}", type.exponent_bits(), type.fraction_bits());
  return fmt::format("{}{}", type.is_signed() ? 's' : 'u', type.width());
}

}  // namespace headrace
