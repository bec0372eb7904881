// Solves a feedback loop over sequences without visiting every tick.
#pragma once

#include <optional>

#include "lang/analysis/sequence.hpp"

namespace headrace {

/// Gives a loop's values on `count` ticks from `first`, given each of them as it was some ticks earlier.
using LoopBody =
    std::function<std::vector<Sequence>(std::int64_t first, std::int64_t count, const std::vector<Sequence>& delayed)>;

/// The `length` values of each sequence of a loop. The body sees sequence i `distances[i]` ticks late, and zero at
/// first. There is no result if they follow no pattern, so that stepping through the ticks would be quicker.
std::optional<std::vector<Sequence>> solve_recurrence(std::int64_t length, const std::vector<int>& distances,
                                                      const LoopBody& body);

}  // namespace headrace
