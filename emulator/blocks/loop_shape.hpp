// LoopShape, how the ticks of a block fill the vectors of one loop.
#pragma once

#include <string>

#include "emulator/blocks/block_names.hpp"

namespace headrace {

struct LoopShape {
  /// It may run past the block's end, to that of its last vector.
  bool runs_on;
  /// Of its values other than the flags of the control, and at most 4.
  int narrowest_bytes;
  /// C++ for the ticks in a vector.
  std::string lanes;
};

LoopShape loop_shape(const BlockPlan& plan, const BlockNames& names, const BlockStep& loop);

}  // namespace headrace
