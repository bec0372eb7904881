// SlicedEvent, an event cut in three so that its narrow layers, such as binary ones and tables, run as gates.
#pragma once

#include "emulator/slices/gate_program.hpp"
#include "emulator/tiles/event_graph.hpp"

namespace headrace::slices {

struct SlicedEvent {
  /// From the host's inputs to the words that enter the gates.
  EventGraph before;
  GateProgram gates;
  /// From the words that leave them to the host's outputs.
  EventGraph after;
  /// Fewer tiles than this do not repay a pass through the gates.
  int fewest_tiles;
};

/// What HEADRACE_SLICES asks for.
enum class Slicing { IfFaster, Always, Never };
Slicing asked_slicing();

/// `event` is as simplified_event() leaves it. Nothing if gates would not be clearly faster than tiles.
std::optional<SlicedEvent> slice_event(const EventGraph& event);

}  // namespace headrace::slices
