// The kernels that the overlay's rows share: the sequencer, the model of off-chip memory, and the collector. At the
// overlay's clock a cycle holds one short adder, so every loop here spans several ticks.
#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "engines/overlay/grid.hpp"
#include "headrace/unchecked.hpp"
#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

Type bus_lane() { return Type::uinteger(Overlay::kValueBits); }

/// The sum of `term` since `restart`, this tick included. Its loop adds `span` ticks' terms at a time.
Stream total_since(Kernel& k, Stream term, Stream restart, Type type, int span = 2) {
  for (int reach = 1; reach < span; reach *= 2) {
    term = (term + select(restart, 0, term.offset(-reach, 0))).cast(type);
    restart = restart || restart.offset(-reach, false);
  }
  return k.accumulate(term, restart, 0, {.type = type, .interleave = span});
}

/// Picks `count` ticks of a phase, `pace` in every kFullPace, and numbers them from one. Other ticks get zero.
Stream spread_transfers(Kernel& k, const Stream& starts, const Stream& count, const Stream& pace) {
  constexpr int kPaceBits = std::bit_width(unsigned{Overlay::kFullPace});
  const Type type = Type::uinteger(kPaceBits);
  const Stream lap = total_since(k, pace.cast(type), starts, type).bits(kPaceBits - 1, 1);
  const Stream is_due = lap != select(starts, 0, lap.offset(-1, 0));
  const Stream number = total_since(k, is_due, starts, bus_lane());
  return select(is_due && number <= count, number, 0);
}

}  // namespace

int Overlay::rows_at_once() const { return std::clamp(groups_of(bandwidth, 4 * 2 * columns), 1, rows); }
int Overlay::instruction_lanes() const { return kOverlayFields + 2 * rows; }

void overlay_sequencer(Kernel& k, const Overlay& p) {
  k.keep_state();
  k.ticks(Overlay::kTicksInEvent);
  const Stream nears_end = k.declare(Type::boolean());
  const Stream is_first = k.constant(0, Type::boolean()).offset(-1, true);
  const Stream starts = (is_first || nears_end.offset(-Overlay::kControlLag, false)).named("starts");
  const Stream fields = k.input("instructions", bus_lane().lanes(p.instruction_lanes()), starts);
  nears_end.connect(total_since(k, !starts, starts, bus_lane()) == fields.lane(kPeriodField));

  k.output("control", concat({starts.cast(bus_lane()),
                              spread_transfers(k, starts, fields.lane(kLoadsField), fields.lane(kLoadPaceField)),
                              spread_transfers(k, starts, fields.lane(kStoresField), fields.lane(kStorePaceField))}));
  const Stream common = fields.slice(kLoadKindField, kOverlayFields - kLoadKindField);
  for (int row = 0; row < p.rows; ++row)
    k.output(fmt::format("row{}", row), concat({common, fields.slice(kOverlayFields + 2 * row, 2)}), starts);
}

void overlay_memory(Kernel& k, const Overlay& p) {
  constexpr int kQuartersInLane = 8;
  const int dearest_tick = kQuartersInLane * (p.load_lanes() + p.store_lanes() + p.instruction_lanes());
  const int limit = static_cast<int>(4 * p.most_debt());
  k.keep_state();
  // This kernel also ticks while the others wait, and must not run out of events before they do.
  k.ticks(Overlay::kTicksInEvent * (groups_of(dearest_tick, p.bandwidth) + 2));
  const Stream is_behind = k.declare(Type::boolean());
  const Stream owes = k.declare(Type::boolean());
  const Stream moves = (!is_behind.offset(-Overlay::kControlLag, false)).named("moves");

  const Stream control = unchecked_input("control", bus_lane().lanes(kControlLanes), moves);
  const Stream loads = moves && control.lane(kLoadNumberLane) != 0;
  const Stream stores = moves && control.lane(kStoreNumberLane) != 0;
  const Stream starts = moves && control.lane(kStartsPhaseLane).bits(0, 1);
  const Stream x = unchecked_input("x", bus_lane().lanes(p.load_lanes()), loads);
  k.output("bus", concat({control, x}), moves);
  k.output("stores", stores, moves);

  std::vector<double> changes;
  for (int cases = 0; cases < 16; ++cases) {
    const auto when = [&](int bit, int amount) { return (cases >> bit & 1) * amount; };
    changes.push_back(kQuartersInLane *
                          (when(0, p.load_lanes()) + when(1, p.store_lanes()) + when(2, p.instruction_lanes())) -
                      when(3, p.bandwidth));
  }
  const Type type = signed_type_for(limit + (Overlay::kControlLag + 1.0) * std::max(dearest_tick, p.bandwidth), 0);
  const Stream which =
      concat_bits(concat_bits(owes.offset(-Overlay::kControlLag, false), starts), concat_bits(stores, loads));
  const Stream debt =
      total_since(k, k.rom(changes, type).read(which), k.constant(0, Type::boolean()), type, 4).named("debt");
  owes.connect(debt >= 0);
  is_behind.connect(debt > limit);
}

void overlay_collector(Kernel& k, const Overlay& p) {
  k.ticks(Overlay::kTicksInEvent);
  const Stream stores = k.input("stores", Type::boolean());
  std::vector<Stream> parts(p.rows_at_once());
  for (int row = 0; row < p.rows; ++row) {
    const Stream sums = k.input(fmt::format("sums{}", row), Type::integer(Overlay::kValueBits).lanes(p.columns));
    Stream& part = parts[row % parts.size()];
    part = row < std::ssize(parts) ? sums : part | sums;
  }
  k.output("y", concat(parts), stores);
}

}  // namespace headrace::kernels
