// Says how each kind of gate passes time from bit to bit, and forecasts a netlist's schedule.
#include "manager/gates/bit_timing.hpp"

namespace headrace {

bool is_in_columns(const Gate& gate, std::size_t operand) {
  const GateKind kind = gate.kind;
  if (kind == GateKind::Mux) return operand > 0;
  return gate.ripple > 0 || kind == GateKind::And || kind == GateKind::Or || kind == GateKind::Xor ||
         kind == GateKind::Not || kind == GateKind::Register;
}

int loads_in(const Gate& gate, std::size_t operand) {
  if (gate.kind == GateKind::Label || gate.kind == GateKind::Print) return 0;
  if (gate.kind == GateKind::Read) return gate.address_loads;
  const bool steers = (gate.kind == GateKind::Mux && operand == 0) ||
                      (gate.kind == GateKind::Accumulate && operand == 1 && !gate.in_dsp);
  return steers ? gate.width : 1;
}

void Forecast::add(const Gate& gate, const Timing& timing) {
  const double wire = timing.fan_out(kUsualLoads);
  int stage = 0;
  for (std::size_t operand = 0; operand < gate.operands.size(); ++operand) {
    const Bus& bits = gate.operands[operand];
    const Need need = gate.need(operand);
    for (int i = 0; i < std::ssize(bits); ++i) {
      const auto [ready, time] = at(bits[i]);
      const bool is_late = time > 0 && need.setup > 0 && time + wire + time_after(gate, operand, i) > timing.budget();
      stage = std::max(stage, ready + (is_late ? 1 : 0) - need.offset);
    }
  }
  BitTimes times =
      settle_times(gate, [&](Bit bit) { return wire + (at(bit).stage == stage ? at(bit).nanoseconds : 0); });
  // Static values are ready before the first input comes.
  if (gate.is_static) std::ranges::fill(times, 0);
  stages_.push_back(gate.is_static ? 0 : stage + gate.latency);
  times_.push_back(std::move(times));
}

Moment Forecast::at(Bit bit) const {
  return bit.is_constant() ? Moment{} : Moment{stages_[bit.gate], times_[bit.gate][bit.index]};
}

}  // namespace headrace
