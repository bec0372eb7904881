// BlockPlan, the steps by which a kernel runs a block of ticks, and the passes that make it.
//
// Control (counters and what follows from them) is worked out first, as lines where it can be. Data then goes through
// SIMD loops over the block's ticks. Feedback that reaches back only a few ticks goes in one scalar loop among them.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "emulator/range.hpp"
#include "lang/analysis/dependence.hpp"

namespace headrace {

/// How a node of the lane graph gets its values.
enum class Role {
  Timeless,  ///< once, when a run starts
  Control,
  Table,    ///< from a table of one short period, which follows from counters and settings
  Moved,    ///< by a step that moves values: an input, a hold, a memory or a total
  Delayed,  ///< from its source's history, wherever it is read
  Vector,   ///< in a SIMD loop
  Scalar,   ///< in the scalar loop
};

/// The loop held = store ? fresh : is_warm ? held a tick ago : initial.
struct Hold {
  int store;
  int fresh;
  std::optional<int> is_warm = {};
  std::optional<int> initial = {};
};

struct BlockStep {
  enum class Kind { Take, Hold, Read, Ram, Total, VectorLoop, ScalarLoop };

  Kind kind;
  /// In order. The steps that move values have one: the Input, the held value, the Read, the Write or the
  /// Reduce.
  std::vector<int> nodes;
  /// A SIMD loop that feeds only outputs or writes with this enable can skip most of a block on which it is false.
  std::optional<int> sole_enable = {};
  /// The shortest feedback inside a SIMD loop.
  std::optional<int> shortest_feedback = {};
  /// If all its feedback is that long, as with interleaved sums, and it is read only by loops with one sole enable:
  /// that enable. While it is false, most of a block's values need never leave the registers.
  std::optional<int> enable_of_readers = {};
  /// If only outputs with this enable need its values, and only on their own tick. Where the enable is seldom true, the
  /// loop visits just those ticks.
  std::optional<int> sparse_enable = {};
};

constexpr int kLongestTable = 4096;
/// An output of fewer ops is quicker to compute on every tick than to look for the ticks that need it.
constexpr int kFewestOpsWorthSkipping = 12;

struct BlockPlan {
  Graph graph;
  /// Events are so short that counters come from tables of a whole event.
  bool has_short_events = false;
  std::vector<Role> roles = {};
  /// Control that never lies on a sloping line.
  std::vector<bool> is_level = {};
  std::vector<Range> ranges = {};
  /// The ticks after which each table starts again.
  std::vector<int> periods = {};
  std::map<int, Hold> holds = {};
  std::vector<BlockStep> steps = {};
  /// For each such enable, the ticks at the end of a block that later blocks may need.
  std::map<int, int> reach_of_enable = {};
  /// The conditions that plain blocks assume.
  std::map<int, bool> usual = {};
  /// The addresses that they assume do not move, besides those that are always level.
  std::set<int> usually_level = {};

  bool is_data(int id) const { return roles[id] != Role::Timeless && roles[id] != Role::Control; }
  /// The node whose values a Delay reads, or else the node itself.
  int source(int id) const { return roles[id] == Role::Delayed ? graph.nodes[id].operands[0] : id; }
  /// Whether data has no say in a node's values.
  bool is_regular(int id) const { return !is_data(id) || roles[id] == Role::Table; }
};

BlockPlan plan_blocks(const Graph& kernel);

/// Whether a counter of a long event moves too often for lines, and has a period short enough for a table.
bool is_table_counter(const Graph& graph, const Node& counter);
/// How far a Cast or a Reinterpret shifts a raw value up.
int line_shift(const Graph& graph, const Node& conversion);
/// Whether an op on lines gives a line, until something wraps or a comparison turns.
bool keeps_lines(const BlockPlan& plan, int id);
/// Sets the roles, with all data but delays as Vector for now.
void find_control(BlockPlan& plan);
/// The hold that a loop is, and its result.
std::optional<std::pair<int, Hold>> find_hold(const BlockPlan& plan, const Knot& loop);
/// Gives the data its roles, and puts it in steps.
void order_steps(BlockPlan& plan);
void split_off_sparse_outputs(BlockPlan& plan);
void find_unread_feedback(BlockPlan& plan);
void guess_usual_conditions(BlockPlan& plan);

/// Whether a block may run on through the end of an event. With a length from a scalar, that is decided as it runs.
bool may_span_events(const BlockPlan& plan);

/// How many ticks back a kernel's outputs can depend on data, if there is a bound and its ports' rates need no data.
std::optional<std::int64_t> finite_reach(const BlockPlan& plan);

}  // namespace headrace
