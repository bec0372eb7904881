// The lengths of events that are decided at run time, as far as the host's settings and the wiring tell them.
#pragma once

#include <optional>

#include "manager/design_data.hpp"

namespace headrace {

/// What decides the words that a host's input has in each event.
struct InputLength {
  /// The same in every event.
  std::optional<std::int64_t> words = {};
  /// The first input whose packets it must match, which may be itself.
  std::optional<int> packets_of = {};
};

struct Lengths {
  /// For each kernel whose ticks the host sets, those that its author declared.
  std::vector<std::optional<std::int64_t>> ticks;
  /// An input with neither member set is read as data decides.
  std::vector<InputLength> inputs;
};

/// Fails if a length is out of range, or if the two ends of a stream disagree.
Lengths check_lengths(const DesignData& design, const ParameterValues& parameters);

}  // namespace headrace
