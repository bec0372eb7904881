// Packs two or four narrow terms of a sum into one integer, so that one instruction multiplies them all.
#pragma once

#include <functional>

#include "emulator/tiles/event_graph.hpp"

namespace headrace {

/// Rewrites a sum to read packed terms. `pack` makes one such term from the next `packing.lanes` plain ones.
void pack_sum(WeightedSum& sum, const Packing& packing, const std::function<int(std::span<const int>)>& pack);

}  // namespace headrace
