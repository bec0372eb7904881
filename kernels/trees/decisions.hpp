// The two ways to find the leaves that a row of features reaches: all splits at once, or a walk through ROMs.
#pragma once

#include "headrace/kernel.hpp"
#include "kernels/trees/trees.hpp"

// The features' type must hold the thresholds, and `leaf_type` the leaves.
namespace headrace::kernels {

/// The leaf of every tree, a lane each. Each distinct comparison is made once, and multiplexers choose among the
/// leaves.
Stream decide_at_once(Kernel& k, const Stream& features, const Trees& trees, Type leaf_type);

/// The leaf of one of `roots` on each tick, round and round. A pipeline stage for each level looks its split up.
Stream walk_in_turn(Kernel& k, const Stream& features, const Trees& trees, const std::vector<TreeNode>& roots,
                    Type leaf_type);

}  // namespace headrace::kernels
