// Liveness in a netlist: which gates anything observes, and the last pipeline stage that reads each bit.
#include "manager/gates/netlist.hpp"

#include <algorithm>

namespace headrace {
namespace {

bool is_observable(GateKind kind) {
  return kind == GateKind::Port || kind == GateKind::Result || kind == GateKind::Input || kind == GateKind::Reserve ||
         kind == GateKind::Output || kind == GateKind::Print;
}

std::vector<bool> live_gates(const Netlist& netlist) {
  std::vector<bool> live(netlist.size());
  std::vector<int> pending;
  std::vector<int> writes;
  const auto reach = [&](int id) {
    if (id != Bit::kConstant && !live[id]) {
      live[id] = true;
      pending.push_back(id);
    }
  };
  for (int id = 0; id < netlist.size(); ++id) {
    if (is_observable(netlist.gates[id].kind)) reach(id);
    if (netlist.gates[id].kind == GateKind::Write) writes.push_back(id);
  }
  while (!pending.empty()) {
    const Gate& gate = netlist.gates[pending.back()];
    pending.pop_back();
    for (const Bus& bus : gate.operands) {
      for (const Bit bit : bus) reach(bit.gate);
    }
    if (gate.kind != GateKind::Read && gate.kind != GateKind::Written) continue;
    for (const int write : writes) {
      if (netlist.gates[write].index == gate.index) reach(write);
    }
  }
  // A label stays only if its bits are live anyway, since a name is no reason to build anything.
  for (int id = 0; id < netlist.size(); ++id) {
    if (netlist.gates[id].kind != GateKind::Label) continue;
    const Bus& bits = netlist.gates[id].operands[0];
    live[id] = std::all_of(bits.begin(), bits.end(), [&](Bit bit) { return bit.is_constant() || live[bit.gate]; });
  }
  return live;
}

}  // namespace

void remove_dead_gates(Netlist& netlist) {
  const std::vector<bool> live = live_gates(netlist);
  std::vector<int> new_id(netlist.size());
  std::vector<Gate> kept;
  for (int id = 0; id < netlist.size(); ++id) {
    new_id[id] = static_cast<int>(kept.size());
    if (live[id]) kept.push_back(std::move(netlist.gates[id]));
  }
  for (Gate& gate : kept) {
    for (Bus& bus : gate.operands) {
      for (Bit& bit : bus) bit.gate = bit.is_constant() ? bit.gate : new_id[bit.gate];
    }
  }
  netlist.gates = std::move(kept);
}

std::vector<std::vector<int>> last_uses(const Netlist& netlist) {
  std::vector<std::vector<int>> uses(netlist.size());
  for (int id = 0; id < netlist.size(); ++id) uses[id].assign(netlist.gates[id].width, kNeverRead);
  for (const Gate& gate : netlist.gates) {
    for (std::size_t operand = 0; operand < gate.operands.size(); ++operand) {
      for (const Bit bit : gate.operands[operand]) {
        if (bit.is_constant()) continue;
        const Gate& source = netlist.gates[bit.gate];
        int& last = uses[bit.gate][bit.index];
        last = std::max(last, source.timeless ? source.ready_stage() : gate.need_stage(operand));
      }
    }
  }
  return uses;
}

}  // namespace headrace
