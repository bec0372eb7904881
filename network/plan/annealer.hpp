// Searches the fusions' foldings by simulated annealing on the quick estimate.
#pragma once

#include <cmath>
#include <random>
#include <string_view>

#include "network/plan/estimate.hpp"
#include "network/plan/overrides.hpp"

namespace headrace::network {

enum class Goal { Smallest, Balanced, Fastest };

/// Beyond the usual choices are constant products in LUTs, lanes and cascades of any number, and copies of a fusion.
enum class Reach { Usual, AllButCopies, Everything };

/// No small step leads from layers folded onto DSPs to layers that take a whole row a cycle with their weights in LUTs.
enum class Start { Folded, RowsInLuts };

struct Limits {
  int interval;
  Resources resources;
  double latency = HUGE_VAL;
};

struct PlannedDesign {
  Plan plan;
  /// The estimate is of one copy.
  Estimate estimate;
  std::vector<Choice> choices;
};

/// The largest share of a limit that a design takes, and of what.
std::pair<double, std::string_view> tightest(const Resources& used, const Resources& limit);
bool meets(const Estimate& estimate, const Limits& limits);
/// Lower is better, and 0.01 is one percent.
double merit_of(const Estimate& estimate, Goal goal, int interval, const Prices& prices);

/// Simulated annealing over the fusions' choices. Parallel branches, and lanes that neighbours must agree on, defeat
/// any search that changes one fusion at a time only for the better.
class Annealer {
 public:
  Annealer(PlanBuilder& builder, const Overrides& overrides, Reach reach = Reach::Usual);

  /// The best design found, which breaks the limits only if every one found does. The same calls give the same ones.
  PlannedDesign search(const Limits& limits, Goal goal, int steps_per_fusion, Start start = Start::Folded);
  /// The better of a search from each start that differs at that interval.
  PlannedDesign search_from_each_start(const Limits& limits, Goal goal, int steps_per_fusion);
  /// A few random changes away. Fusions that change are made to keep up with `interval`.
  PlannedDesign neighbour(const PlannedDesign& design, int interval);
  /// The plan with all the lanes that the overrides allow.
  PlannedDesign unrolled();
  /// The ticks of the slowest fusion whose lanes the overrides fix.
  long long fixed_ticks() const;

 private:
  using Choices = std::vector<Choice>;

  int draw(std::size_t count) { return static_cast<int>(random_() % count); }
  PlannedDesign completed(const Choices& choices, int interval);
  std::pair<bool, double> rank(const Choices& choices);
  bool suits_rows_in_luts(int head) const;
  void put_rows_in_luts(Choices& choices, int head) const;
  Choices starting_point();
  void settle(Choices& choices) const;
  int most_row_cycles(int head, const Choice& choice) const;
  int nearby(int lanes, int extent);
  long long ticks(const Choices& choices, int head) const;
  void fit(Choices& choices, int head, bool by_taps, long long ticks) const;
  void keep_up(Choices& choices, int head, bool by_taps) const;
  void set_lanes(Choices& choices, int head, bool taps, int lanes);
  void match_neighbours(Choices& choices, int head, bool readers_too);
  bool may_copy(int head) const;
  void move_unusually(Choices& choices, int head);
  void move(Choices& choices);

  PlanBuilder& builder_;
  const Network& network_;
  const Overrides& overrides_;
  Reach reach_;
  Estimator estimator_;
  /// The fusions with a choice to make.
  std::vector<int> free_;
  /// For each fusion, the first of the run of fusions that pass rows to it unchanged.
  std::vector<int> chain_;
  std::mt19937 random_;
  Limits limits_{};
  Goal goal_ = Goal::Balanced;
  Start start_ = Start::Folded;
};

}  // namespace headrace::network
