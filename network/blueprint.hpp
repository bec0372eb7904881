#pragma once

#include "headrace/manager.hpp"
#include "network/precision.hpp"
#include "network/wiring.hpp"

namespace headrace::network {

/// What the planner decides for a stage. For one with no taps, filter lanes are column lanes.
struct Choice {
  Folding folding;
  int copies = 1;
  /// If not zero, a convolution is built as row units for this many cycles, and its lanes follow from that.
  int row_cycles = 0;

  bool operator==(const Choice& other) const;
};

/// A stage's kernel, and the paths into it.
struct StagePlan {
  Folding folding;
  int copies = 1;
  int row_cycles = 0;
  /// Of an LSTM.
  int loop_cycles = 0;
  /// By feed. A null path is a plain stream.
  std::vector<Intake> intakes;
  std::vector<std::shared_ptr<const Path>> paths;
  /// Of a concatenation.
  std::shared_ptr<const Hop> join;
  Tiling out;
  /// Of the slowest of these kernels, for each event.
  double ticks = 0;
};

struct Plan {
  /// What the host's ports are sized for.
  int interval = 0;
  /// By head.
  std::vector<StagePlan> stages;
  /// The host, as the reader of every output.
  StagePlan outputs;

  long long macs(const Network& network) const;
};

/// Works out what follows from choices. It keeps references to its arguments.
class Blueprint {
 public:
  Blueprint(const Network& network, const Formats& formats, const Target& target);

  const Network& network;
  const Formats& formats;
  const Timing timing;
  const Stages stages;

  bool is_float() const { return formats.front().values.type.is_float(); }
  /// Whether the planner has anything to choose for it.
  bool is_free(int head) const { return stages.of[head].leader < 0; }
  /// The nearest choice that the stage's kernel allows.
  Choice allowed(int head, Choice choice) const;
  /// Of the stage's own kernel alone.
  long long ticks(int head, const Choice& choice) const;
  /// Fills in the stage's plan. The stages that it reads must be placed, and its leader's choice made.
  void place(int head, const std::vector<Choice>& choices, Plan& plan);
  void place_outputs(Plan& plan);
  long long effort() const { return wiring_.effort(); }

 private:
  struct Loops {
    int interleave = 1;
    /// Of an LSTM that takes one tap at a time.
    int cycles = 0;
  };

  Loops measure_loops(int head, std::map<std::string, int>& known) const;
  int loop_cycles(int head, const Folding& folding) const;
  Intake intake(int head, const Choice& choice) const;
  void connect(int reader, const Feed& feed, const Intake& intake, const Plan& plan, StagePlan& into);
  void place_concatenation(int head, const Tiling& wanted, Plan& plan);

  Wiring wiring_;
  std::vector<Loops> loops_;
  /// Concatenations whose one reader can take its taps in any order.
  std::vector<bool> merges_;
};

}  // namespace headrace::network
