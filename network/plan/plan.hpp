// A plan: how each fusion is folded, and the kernels that adapt one fusion's stream to the next.
#pragma once

#include "headrace/manager.hpp"
#include "network/plan/wiring.hpp"
#include "network/precision/precision.hpp"

namespace headrace::network {

/// What the planner decides for a fusion. For one with no taps, filter lanes are column lanes.
struct Choice {
  Folding folding;
  int copies = 1;
  /// If present, a convolution is built as row units for this many cycles, and its lanes follow from that.
  std::optional<int> row_cycles = {};

  bool operator==(const Choice& other) const;
};

/// A fusion's kernel, and the paths into it.
struct FusionPlan {
  Folding folding;
  int copies = 1;
  std::optional<int> row_cycles = {};
  /// The ticks that a recurrence waits for its own state.
  int loop_cycles = 0;
  /// Each edge has a layout and a path. A null path is a plain stream.
  std::vector<ReadLayout> reads;
  std::vector<std::shared_ptr<const Path>> paths;
  /// The kernel of a concatenation.
  std::shared_ptr<const Adapter> join;
  Tiling out;
  /// What the slowest of these kernels takes for an event.
  double ticks = 0;
};

struct Plan {
  /// The interval that the host's ports are sized for.
  int interval = 0;
  /// A fusion's plan is at the index of its first layer.
  std::vector<FusionPlan> fusions;
  /// The host, as the reader of every output.
  FusionPlan outputs;

  long long macs(const Network& network) const;
};

/// A type for measuring a sum with ports, which hold 64 bits. That is near enough for a wider one.
Type within_a_port(Type type);

/// Works out what follows from choices. It keeps references to its arguments.
class PlanBuilder {
 public:
  PlanBuilder(const Network& network, const Formats& formats, const Target& target);

  const Network& network;
  const Formats& formats;
  const Timing timing;
  const DeviceFamily& family;
  const Fusions fusions;

  bool is_float() const { return formats.front().values.type.is_float(); }
  /// Whether the planner has anything to choose for it.
  bool is_free(int head) const { return !fusions.of[head].leader; }
  /// The nearest choice that the fusion's kernel allows.
  Choice allowed(int head, Choice choice) const;
  /// The ticks an event of the fusion's own kernel, without the paths into it.
  long long ticks(int head, const Choice& choice) const;
  /// The fusion's head must be trees.
  TreeCost tree_cost(int head, const Folding& folding) const { return tree_costs_.at(head)(folding); }
  /// Fills in the fusion's plan. The fusions that it reads must be placed, and its leader's choice made.
  void place(int head, const std::vector<Choice>& choices, Plan& plan);
  void place_outputs(Plan& plan);
  long long effort() const { return wiring_.effort(); }

 private:
  struct Loops {
    int interleave = 1;
    /// The cycles round a recurrence that takes one tap at a time.
    int cycles = 0;
  };

  Loops measure_loops(int head, std::map<std::string, int>& known) const;
  int loop_cycles(int head, const Folding& folding) const;
  ReadLayout read_layout(int head, const Choice& choice, int input_columns) const;
  void connect(int reader, const Edge& edge, const ReadLayout& layout, const Plan& plan, FusionPlan& into);
  void place_concatenation(int head, const Tiling& wanted, Plan& plan);

  Wiring wiring_;
  std::vector<Loops> loops_;
  std::map<int, std::function<TreeCost(const Folding&)>> tree_costs_;
  /// Concatenations whose one reader can take its taps in any order.
  std::vector<bool> merges_;
};

}  // namespace headrace::network
