#pragma once

#include <map>
#include <vector>

#include "emulator/batches.hpp"
#include "emulator/runtime/panels.hpp"

namespace headrace {

using SlotList = runtime::Operand;

/// Weights of one carrier, laid out panel after panel.
struct WeightPool {
  Carrier carrier;
  Carrier stored;
  /// The float type of the sums; any fixed-point type if they are exact.
  Type type;
  /// Some of them come from the host, so they are copied and filled in for each run.
  bool has_parameters;
  int packed_lanes;
  std::vector<Weight> weights;
};

/// One call of one loop.
struct Step {
  StepKind kind;
  /// The shape; the weight pool; the parameters' recipe; or for a guard or a recall, the carrier.
  int loop = 0;
  /// Terms; for sums, the panel's columns.
  int count = 0;
  /// For a guard, the steps that it may skip.
  int output = 0;
  /// The first of its TileProgram::operands; for sums, its panel.
  int operands = 0;
  /// The first of its rows in the shape's constants; a guard's number; or the first value that a recall has learnt.
  int constants = 0;
};

/// A trace with every value given a slot in the arena of its carrier.
struct TileProgram {
  std::vector<Shape> shapes;
  /// For each shape and leaf, the constants that its terms read, in the order that they run.
  std::vector<std::vector<std::vector<Bits>>> constants;
  std::vector<WeightPool> pools;
  std::vector<Step> steps;
  std::vector<SlotList> operands;
  std::vector<runtime::Panel> panels;
  std::vector<int> tables;
  std::array<int, kCarrierCount> arena_slots{};
  std::vector<int> input_slots;
  std::vector<SlotList> outputs;
  int guards = 0;
  std::array<int, kCarrierCount> learnt_values{};
  /// The two inputs with the most guarded work, the larger first, and how many chains each feeds.
  std::vector<std::pair<int, int>> padded_inputs;
  /// Whether an event is enough work for a second form of every loop, with one lane, to pay.
  bool runs_lone_events = false;
};

TileProgram lay_out(const Trace& trace, Batches batches);

/// The body of a generated emulator that runs events side by side; nothing if the design cannot be traced, or if
/// its tables would take too long to compile.
std::optional<std::string> tile_source(const DesignData& design);

}  // namespace headrace
