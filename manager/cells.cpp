#include "manager/cells.hpp"

#include "manager/pipeline.hpp"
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
    cell.port_widths.push_back(type.width());
  }
  const Bus output = body(circuit, inputs).bits(result.width());
  circuit.place({.kind = GateKind::Result, .operands = {output}});
  cell.netlist = std::move(circuit.netlist());
  remove_dead_gates(cell.netlist);
  cell.instance = schedule_cell(cell.netlist, timing);
  cell.instance.width = result.width();
  return cell;
}

}  // namespace

Num CellLibrary::instantiate(Circuit& circuit, const std::string& name, const std::vector<Type>& ports, Type result,
                             const std::vector<Num>& operands, const Body& body) {
  const auto [entry, is_new] = index_by_name_.try_emplace(name, cells_.size());
  if (is_new) cells_.push_back(build_cell(circuit.timing(), name, ports, result, body));
  Gate gate = cells_[entry->second].instance;
  gate.index = entry->second;
  for (std::size_t i = 0; i < ports.size(); ++i) gate.operands.push_back(operands[i].bits(ports[i].width()));
  return Num::of(circuit.place(std::move(gate)), result);
}

std::string type_tag(Type type) {
  if (type.is_float()) return fmt::format("f{}_{}", type.exponent_bits(), type.fraction_bits());
  return fmt::format("{}{}", type.is_signed() ? 's' : 'u', type.width());
}

}  // namespace headrace
