// Timing bit by bit: when each bit of a gate's result settles, and how long each bit of an operand still has to go.
#pragma once

#include <algorithm>
#include <vector>

#include "manager/device/device.hpp"
#include "manager/gates/netlist.hpp"

namespace headrace {

/// Nanoseconds from the start of a pipeline stage, one for each bit.
using BitTimes = std::vector<float>;

/// A register with more loads than this is copied.
constexpr int kMostRegisterLoads = 32;
/// An address takes more, since each copy of it cuts a ROM into a narrower piece.
constexpr int kMostAddressLoads = 128;

inline int most_register_loads(const Gate& reader) {
  return reader.kind == GateKind::Read ? kMostAddressLoads : kMostRegisterLoads;
}

/// Whether bit i of that operand goes into no lower bit of the result than bit i, and into higher ones only by
/// `ripple`.
bool is_in_columns(const Gate& gate, std::size_t operand);

/// The loads that each bit of that operand has in the gate.
int loads_in(const Gate& gate, std::size_t operand);

/// The nanoseconds of the gate's logic that follow one bit of an operand, in the stage that needs it.
inline double time_after(const Gate& gate, std::size_t operand, int bit) {
  return gate.need(operand).setup + gate.ripple * (gate.width - bit);
}

/// When the gate's bits settle in the stage where they are ready. `arrival` gives the time of an operand's Bit.
template <class Arrival>
BitTimes settle_times(const Gate& gate, Arrival arrival) {
  if (gate.kind == GateKind::Input && !gate.settles.empty()) return gate.settles;
  BitTimes times(gate.width);
  float for_all = 0;
  for (std::size_t operand = 0; gate.combinational && operand < gate.operands.size(); ++operand) {
    const Bus& bits = gate.operands[operand];
    const bool in_columns = is_in_columns(gate, operand);
    for (std::size_t i = 0; i < bits.size(); ++i) {
      float& time = in_columns ? times[i] : for_all;
      if (!bits[i].is_constant()) time = std::max(time, static_cast<float>(arrival(bits[i])));
    }
  }
  for (float& time : times) {
    time = std::max(time, for_all) + static_cast<float>(gate.ripple);
    if (gate.ripple > 0) for_all = time;
    time += static_cast<float>(gate.delay);
  }
  return times;
}

struct Moment {
  int stage = 0;
  double nanoseconds = 0;
};

/// Schedules gates as they are built, with a usual fan-out and no loops, so that a circuit can be shaped by when its
/// operands come.
class Forecast {
 public:
  /// The fan-out that is assumed before a signal's readers are known.
  static constexpr int kUsualLoads = 2;

  /// Takes the netlist's next gate.
  void add(const Gate& gate, const Timing& timing);
  Moment at(Bit bit) const;

 private:
  std::vector<int> stages_;
  std::vector<BitTimes> times_;
};

}  // namespace headrace
