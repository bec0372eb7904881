// Deals a register's readers out in order, and starts a new copy whenever a bit of the current one is full.
#include "manager/schedule/replicate.hpp"

#include <map>
#include <tuple>

#include "manager/gates/bit_timing.hpp"

namespace headrace {
namespace {

/// The copy of one gate's register in one stage that new readers get.
struct CurrentCopy {
  /// Absent while that is the pipeline's own register.
  std::optional<int> gate;
  /// By the index of the gate's bit.
  std::map<int, int> loads;
  std::map<int, int> places;
};

}  // namespace

void replicate_registers(Netlist& netlist) {
  std::vector<Gate> copies;
  // Keyed by the source, the stage and the readers' limit.
  std::map<std::tuple<int, int, int>, CurrentCopy> current;
  for (Gate& gate : netlist.gates) {
    const int limit = most_register_loads(gate);
    for (std::size_t operand = 0; operand < gate.operands.size(); ++operand) {
      const int stage = gate.need_stage(operand);
      const int loads = loads_in(gate, operand);
      // The bits of one source in an operand all come from one copy.
      std::map<int, std::vector<Bit*>> by_source;
      for (Bit& bit : gate.operands[operand]) {
        if (loads == 0 || bit.is_constant()) continue;
        const Gate& source = netlist.gates[bit.gate];
        if (!source.timeless && source.ready_stage() < stage) by_source[bit.gate].push_back(&bit);
      }
      for (const auto& [source, bits] : by_source) {
        CurrentCopy& copy = current[{source, stage, limit}];
        if (std::ranges::any_of(bits, [&](const Bit* bit) { return copy.loads[bit->index] >= limit; })) {
          copy = {netlist.size() + static_cast<int>(copies.size()), {}, {}};
          copies.push_back({.kind = GateKind::Register,
                            .operands = {{}},
                            .latency = 1,
                            .combinational = false,
                            .is_replica = true,
                            .node = netlist.gates[source].node,
                            .stage = stage - 1});
        }
        for (Bit* bit : bits) {
          copy.loads[bit->index] += loads;
          if (!copy.gate) continue;
          Gate& replica = copies[*copy.gate - netlist.size()];
          const auto [place, is_new] = copy.places.try_emplace(bit->index, replica.width);
          if (is_new) replica.operands[0].push_back(*bit);
          replica.width = static_cast<int>(replica.operands[0].size());
          *bit = {*copy.gate, place->second};
        }
      }
    }
  }
  std::ranges::move(copies, std::back_inserter(netlist.gates));
}

}  // namespace headrace
