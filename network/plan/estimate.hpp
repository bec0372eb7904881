// The planner's quick estimate of a plan's cycles and resources.
#pragma once

#include <optional>
#include <vector>

#include "network/plan/plan.hpp"

namespace headrace::network {

/// Figures from a model that takes microseconds; Design::predict() is exact in cycles and closer in resources.
struct Estimate {
  double latency = 0;
  double interval = 0;
  /// The layer whose kernels set the interval.
  int slowest_layer = 0;
  Resources resources;
};

/// Completes choices into a plan, and estimates it. Only what has changed since the last call is worked out again.
class Estimator {
 public:
  explicit Estimator(PlanBuilder& builder);

  Estimate evaluate(const std::vector<Choice>& choices, int interval);
  /// The plan of the last evaluation.
  const Plan& plan() const { return plan_; }

 private:
  /// A layer's weights as constants.
  struct Unrolled {
    double digits = 0;
    /// The weights that take a DSP unless told not to, and their digits.
    double wide_weights = 0;
    double wide_digits = 0;
  };
  /// One lane of each part of a fusion, measured once from real gates.
  struct Units {
    KernelEstimate multiplier;
    KernelEstimate adder;
    KernelEstimate finish;
    int sum_bits = 0;
    /// How many levels of adders of that width share a cycle.
    int adders_a_cycle = 1;
    /// The longest cascade of DSPs that each serve two filters; 0 if the products are too wide for that.
    int packed_chain = 0;
    Unrolled unrolled;
  };
  struct Known {
    std::optional<Choice> choice;
    Resources resources;
    PortTiming timing;
    Times arrival;
    bool is_reshaped = false;
    bool is_retimed = false;
  };

  Units measure(int head) const;
  double summing_cycles(const Units& units, int terms, int chain) const;
  void model_taps(int head);
  void model(int head);
  void add_paths(const FusionPlan& plan, const std::vector<Edge>& edges, Resources& resources) const;
  Times arrival_through(const Edge& edge, const Path* path) const;

  PlanBuilder& builder_;
  const Network& network_;
  std::vector<Units> units_;
  std::vector<Known> known_;
  Plan plan_;
};

}  // namespace headrace::network
