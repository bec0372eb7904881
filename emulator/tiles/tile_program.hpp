// TileProgram, the steps that compute a tile, and the passes that lead to it. A tile is the events that run
// side by side, one in each SIMD lane, and a slot is the storage for one value of each of them.
#pragma once

#include <map>
#include <variant>
#include <vector>

#include "emulator/runtime/lookups.hpp"
#include "emulator/runtime/panels.hpp"
#include "emulator/runtime/split_sums.hpp"
#include "emulator/tiles/bundles.hpp"

namespace headrace {

using SlotList = runtime::Operand;

/// The weights of sums in one carrier, laid out panel after panel. A panel is a few columns of a weight matrix.
struct WeightPool {
  Carrier carrier;
  Carrier stored;
  /// The float type of the sums; any fixed-point type if they are exact.
  Type type;
  /// Whether some weights come from the host, so that the pool is copied and filled in for each run.
  bool has_parameters;
  int packed_lanes;
  std::vector<Weight> weights;
};

// The steps that are run in turn for each tile. An "operand" is a position in TileProgram::operands.

/// Computes one expression for `count` terms.
struct FusedStep {
  int expression;
  int count;
  int first_output_slot;
  int first_operand;
  /// The step's first row in the expression's table of constants.
  int first_constant;
  /// Whether the split sums before it compute it for a tile, so that only a lone event takes this step.
  bool is_in_sums = false;
};

/// Multiplies rows of values by one panel of a weight matrix.
struct SumsStep {
  int pool;
  int columns;
  int panel;
  /// As in Recipe.
  bool is_fused;
  /// Whether a row's terms are in consecutive slots.
  bool is_in_order;
  /// If a StretchesStep has looked at the product's terms, which of them is the panel's first.
  std::optional<int> first_term = {};
};

/// Finds which terms of the matrix product that follows are alike in every lane.
struct StretchesStep {
  Carrier carrier;
  int terms;
  /// The row's first slot, and where TileProgram::tables has the others.
  int base;
  int pattern;
};

/// Multiplies rows of values by a whole weight matrix, a digit at a time.
struct SplitSumsStep {
  struct Activation {
    int expression;
    /// The row in the expression's table of constants for the first total.
    int first_constant;
  };

  /// That of the totals.
  Carrier carrier;
  int product;
  /// What a tile's totals go through in the last pass.
  std::optional<Activation> activation = {};
};

/// Computes `count` sums that list their own terms.
struct ListedSumsStep {
  int count;
  int first_output_slot;
  /// Where TileProgram::tables has the lists.
  int lists;
};

/// Finds the leaves of `count` trees.
struct DecisionsStep {
  /// That of the values that are compared.
  Carrier carrier;
  int count;
  int first_output_slot;
  int first_split;
  /// Where TileProgram::tables has the length of each group of trees.
  int lengths;
};

/// Reads constant tables for `count` results.
struct LookupsStep {
  Carrier carrier;
  int count;
  int first_output_slot;
  int first_lookup;
};

/// Copies values of a host scalar or memory to every lane of their slots.
struct ParametersStep {
  int recipe;
  int count;
  int first_output_slot;
  int operand;
};

/// Skips a chain of steps if the `count` inputs that it depends on are all zero.
struct GuardStep {
  Carrier carrier;
  int count;
  int operand;
  int number;
  int skipped_steps = 0;
};

/// Follows a guarded chain. It remembers the chain's results for zeros, and restores them when the chain is skipped.
struct RecallStep {
  Carrier carrier;
  int count;
  int first_slot;
  int first_learnt;
};

using Step = std::variant<FusedStep, SumsStep, StretchesStep, SplitSumsStep, ListedSumsStep, DecisionsStep, LookupsStep,
                          ParametersStep, GuardStep, RecallStep>;

/// An event graph as a list of steps, with every stored value given a slot in the arena (the array) of its carrier.
struct TileProgram {
  std::vector<FusedExpression> expressions;
  /// For each expression and leaf, the constants that its terms read, in the order that they run.
  std::vector<std::vector<std::vector<Bits>>> constants;
  std::vector<WeightPool> pools;
  std::vector<Step> steps;
  std::vector<SlotList> operands;
  std::vector<runtime::Panel> panels;
  std::vector<runtime::SplitProduct> split_products;
  std::vector<int> split_weights;
  /// The starting values of totals in doubles, and of those in integers as pairs of kept and dropped bits.
  std::vector<std::int64_t> whole_starts;
  std::vector<std::int64_t> split_starts;
  /// The slot and the rest of each split, by the carrier that it compares.
  std::map<Carrier, std::vector<std::pair<int, DecisionTree::Split>>> splits;
  std::vector<runtime::Lookup> lookups;
  std::vector<int> entries;
  std::vector<int> tables;
  std::array<int, kCarrierCount> arena_slots{};
  std::vector<int> input_slots;
  std::vector<SlotList> outputs;
  int guards = 0;
  int most_stretches = 0;
  std::array<int, kCarrierCount> learnt_values{};
  /// The ports of the two inputs with the most guarded work, the larger first, and how many chains each feeds.
  std::vector<std::pair<int, int>> padded_inputs;
  /// Whether an event is enough work for a second form of every loop, with one lane, to pay.
  bool runs_lone_events = false;
};

/// unroll_event(), and the passes whose results serve both tiles and gates.
std::optional<EventGraph> simplified_event(const DesignData& design);
/// The passes that choose how tiles compute each term.
void finish_event(EventGraph& event, const std::vector<Port>& outputs);

TileProgram lay_out(const EventGraph& event, Bundles bundles);

}  // namespace headrace
