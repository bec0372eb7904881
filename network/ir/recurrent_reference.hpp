// The float reference of a recurrent layer.
#pragma once

#include "kernels/nn/cell.hpp"
#include "network/ir/float_block.hpp"

namespace headrace::network {

/// Takes the rows of `x` in turn. The weights are as in kernels::RecurrenceParams.
void run_recurrence(const kernels::RecurrentCell& cell, const std::vector<float>& weights, const FloatBlock& x,
                    const FloatBlock& y);

}  // namespace headrace::network
