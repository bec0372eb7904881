#pragma once

#include <map>
#include <vector>

#include "emulator/batches.hpp"

namespace headrace {

/// As runtime::Operand.
struct SlotList {
  int base = 0;
  int stride = 0;
  int table = -1;
};

/// Weights of one carrier, laid out panel after panel.
struct WeightPool {
  Carrier carrier;
  Carrier stored;
  /// The float type of the sums; any fixed-point type if they are exact.
  Type type;
  /// Some of them come from the host, so they are copied and filled in for each run.
  bool has_parameters;
  std::vector<Weight> weights;
};

/// One call of one loop.
struct Step {
  Batch::Kind kind;
  /// The shape; the weight pool; or the parameters' recipe.
  int loop = 0;
  /// Terms; for sums, the panel's columns.
  int count = 0;
  int output = 0;
  /// The first of its TileProgram::operands; for sums, its panel.
  int operands = 0;
  /// The first of its rows in the shape's constants.
  int constants = 0;
};

/// As runtime::Panel.
struct PanelLayout {
  int rows;
  int terms;
  int bases;
  int pattern;
  int weights;
  int output;
  int output_stride;
};

/// A trace with every value given a slot in the arena of its carrier.
struct TileProgram {
  std::vector<Shape> shapes;
  /// For each shape and leaf, the constants that its terms read, in the order that they run.
  std::vector<std::vector<std::vector<Bits>>> constants;
  std::vector<WeightPool> pools;
  std::vector<Step> steps;
  std::vector<SlotList> operands;
  std::vector<PanelLayout> panels;
  std::vector<int> tables;
  std::array<int, kCarrierCount> arena_slots{};
  std::vector<int> input_slots;
  std::vector<SlotList> outputs;
};

TileProgram lay_out(const Trace& trace, Batches batches);

/// The body of a generated emulator that runs events side by side; nothing if the design cannot be traced, or if
/// its tables would take too long to compile.
std::optional<std::string> tile_source(const DesignData& design);

}  // namespace headrace
