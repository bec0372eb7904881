// LoopShape, how the ticks of a block fill the vectors of one loop.
#pragma once

#include <string>

#include "emulator/blocks/block_names.hpp"

namespace headrace {

struct LoopShape {
  /// It runs in whole vectors and has an output, so its last vector overlaps the one before.
  bool steps_back;
  /// Of its values other than the flags of the control, and at most 4.
  int narrowest_bytes;
  /// C++ for the ticks in a vector; 1 if the loop must not run past the block's end.
  std::string lanes;
};

LoopShape loop_shape(const BlockPlan& plan, const BlockNames& names, const BlockStep& loop);

}  // namespace headrace
