// The kernels that the overlay's rows share: the sequencer, the loader, and the collector. At the
// overlay's clock a cycle holds one short adder, so every loop here spans several ticks.
#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "engines/overlay/grid.hpp"
#include "headrace/unchecked.hpp"
#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

Type bus_lane() { return Type::uinteger(Overlay::kValueBits); }

/// The sum of `term` since `restart`, this tick included. Its loop adds two ticks' terms at a time.
Stream total_since(Kernel& k, const Stream& term, const Stream& restart, Type type) {
  const Stream pair = (term + select(restart, 0, term.offset(-1, 0))).cast(type);
  return k.accumulate(pair, restart || restart.offset(-1, false), 0, {.type = type, .interleave = 2});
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

int Overlay::bus_bytes() const {
  // Instructions share the bus with loads.
  const int needed = std::min(groups_of(bandwidth, 4), 2 * std::max(load_lanes() + 1, store_lanes()));
  return std::clamp(static_cast<int>(std::bit_ceil<unsigned>(needed)), 4, 128);
}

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

void overlay_loader(Kernel& k, const Overlay& p) {
  k.ticks(Overlay::kTicksInEvent);
  const Stream control = k.input("control", bus_lane().lanes(kControlLanes));
  const Stream x = unchecked_input("x", bus_lane().lanes(p.load_lanes()), control.lane(kLoadNumberLane) != 0);
  k.output("bus", concat({control, x}));
  k.output("stores", control.lane(kStoreNumberLane) != 0);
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
