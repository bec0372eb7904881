// Plans the sums that runtime/split_sums.hpp runs in 16-bit digits, and lays out their weights.
#pragma once

#include "emulator/tiles/event_graph.hpp"

namespace headrace {

/// Splits the sums of each recipe that could not be packed, where enough of them share their terms to repay it. If it
/// splits any, it also gives every term its resting value.
void plan_splitting(EventGraph& event, const std::vector<int>& uses);

/// The weights of sums over the same terms, as the runtime's SplitProduct has them.
std::vector<int> split_weights(const std::vector<const WeightedSum*>& columns, const Splitting& splitting);

/// The middle of the values that a lowest digit should hold, for a term with that range. A leaky ReLU's lie mostly
/// above zero. Where none lie below, zeros are likely, and are kept, as they cost nothing.
int likeliest_centre(Range range, const Splitting& splitting);

}  // namespace headrace
