#pragma once

#include <array>
#include <map>
#include <vector>

#include "headrace/manager.hpp"
#include "manager/cost.hpp"
#include "network/folding.hpp"
#include "network/precision.hpp"

namespace headrace::network {

/// What the planner decides for a dense or activation layer. An activation has no taps.
struct Choice {
  Folding folding;
  int copies = 1;
};

/// From a model that takes microseconds; Design::predict() is exact in cycles and closer in resources.
struct Estimate {
  double latency = 0;
  double interval = 0;
  /// The layer whose kernels set the interval.
  int slowest_layer = 0;
  Resources resources;
};

/// Completes choices into a plan, and estimates it.
class Estimator {
 public:
  Estimator(const Network& network, const Formats& formats, const Target& target);

  /// `plan.interval` is read, to size the host's ports; the rest of `plan` is filled in.
  Estimate evaluate(const std::vector<Choice>& choices, Plan& plan);
  /// The turns that a sum must wait between additions.
  int interleave() const { return interleave_; }
  bool is_float() const { return formats_.front().values.type.is_float(); }

 private:
  /// The cycles of a stream's first word, of the last word of its first rows, and of its last word.
  struct Arrival {
    double first = 0;
    double row = 0;
    double last = 0;
  };
  /// One lane of each part of a layer, measured once from real gates.
  struct Units {
    KernelEstimate multiplier;
    KernelEstimate adder;
    KernelEstimate finish;
    int sum_bits = 0;
  };
  struct RouteSize {
    int ticks;
    int held_values;
    int patterns;
  };

  Units measure(int layer) const;
  const RouteSize& route_size(const std::vector<Tiling>& parts, const Tiling& to);
  void note_ticks(int layer, double ticks);
  void add_routing_cost(int layer, const RouteSize& route, int lanes);
  double dot_cycles(const Units& units, const Folding& folding) const;
  Tiling wanted_by_reader(int layer) const;

  Arrival retiled(int layer, const Tiling& wanted);
  Arrival input(int layer);
  Arrival dense(int layer);
  Arrival activation(int layer);
  Arrival concatenation(int layer);

  const Network& network_;
  const Formats& formats_;
  Timing timing_;
  int interleave_;
  std::vector<std::vector<int>> readers_;
  std::vector<Units> units_;
  std::map<std::vector<int>, RouteSize> routes_;

  // Of the evaluation under way.
  const std::vector<Choice>* choices_ = nullptr;
  Plan* plan_ = nullptr;
  std::vector<Arrival> arrivals_;
  Estimate estimate_;
};

}  // namespace headrace::network
