// When a kernel's ports move words.
#pragma once

#include <vector>

#include "lang/analysis/sequence.hpp"
#include "lang/graph.hpp"

namespace headrace {

struct PortRate {
  /// The words of an event are not known at build time.
  bool data_dependent = false;
  /// Nor is there a most, since the event's length is decided at run time. `words` is then 1.
  bool is_unbounded = false;
  /// The words that move in an event; for a data-dependent port, the most that can.
  int words = 0;
  /// A flag for each tick on which a word may move; empty unless the event's length is fixed.
  Sequence moves = {};
};

struct KernelRates {
  std::vector<PortRate> inputs;
  std::vector<PortRate> outputs;
};

KernelRates port_rates(const Graph& graph);

}  // namespace headrace
