#pragma once

#include <cmath>
#include <random>
#include <string_view>

#include "network/estimate.hpp"
#include "network/overrides.hpp"

namespace headrace::network {

enum class Goal { Smallest, Balanced, Fastest };

struct Limits {
  int interval;
  Resources resources;
  double latency = HUGE_VAL;
};

struct PlannedDesign {
  Plan plan;
  /// For one copy.
  Estimate estimate;
};

/// The largest share of a limit that a design takes, and of what.
std::pair<double, std::string_view> tightest(const Resources& used, const Resources& limit);
bool meets(const Estimate& estimate, const Limits& limits);

/// Simulated annealing over the stages' choices. Parallel branches, and lanes that neighbours must agree on, defeat any
/// search that changes one stage at a time only for the better.
class Annealer {
 public:
  Annealer(Blueprint& blueprint, const Overrides& overrides);

  /// The best design found, which breaks the limits only if every one found does. The same calls give the same ones.
  PlannedDesign search(const Limits& limits, Goal goal, int steps_per_stage);
  /// The ticks of the slowest stage whose lanes the overrides fix.
  long long fixed_ticks() const;

 private:
  using Choices = std::vector<Choice>;

  int draw(std::size_t count) { return static_cast<int>(random_() % count); }
  std::pair<bool, double> rank(const Choices& choices);
  Choices starting_point();
  void settle(Choices& choices) const;
  int most_row_cycles(int head, const Choice& choice) const;
  int nearby(int lanes, int extent);
  long long ticks(const Choices& choices, int head) const;
  void fit(Choices& choices, int head, bool by_taps, long long ticks) const;
  void keep_up(Choices& choices, int head, bool by_taps) const;
  void set_lanes(Choices& choices, int head, bool taps, int lanes);
  void match_neighbours(Choices& choices, int head, bool readers_too);
  void move(Choices& choices);

  Blueprint& blueprint_;
  const Network& network_;
  const Overrides& overrides_;
  Estimator estimator_;
  /// The stages with a choice to make.
  std::vector<int> free_;
  /// For each stage, the first of the run of stages that pass rows to it unchanged.
  std::vector<int> chain_;
  std::mt19937 random_;
  Limits limits_{};
  Goal goal_ = Goal::Balanced;
};

}  // namespace headrace::network
