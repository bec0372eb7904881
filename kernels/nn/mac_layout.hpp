// The loops, weight order and sum types of cyclic_mac(), and the parts of it that other kernels reuse.
#pragma once

#include <vector>

#include "kernels/nn/elementwise.hpp"

namespace headrace::kernels {

/// The extents of cyclic_mac()'s loops, outer to inner. A pass goes once over a row's taps. In it `slots` groups of
/// filters take turns, each in a time slot of its own. The two loop orders are the extremes: one slot, or one pass.
struct MacLoops {
  int row_groups;
  int passes;
  int tap_groups;
  int slots;

  long long ticks() const { return 1LL * row_groups * passes * tap_groups * slots; }
};

/// A Folding::cascade for inputs and weights that are all 1 or -1.
constexpr int kXnorPopcount = -2;

void check_mac(const MacParams& p);
/// The loops for these parameters, of which it reads only the sizes and the folding.
MacLoops mac_loops(const MacParams& p);
/// The weights as a tap_lanes x filter_lanes word for each tick of one row group, zero-padded.
std::vector<double> weights_by_tick(const MacParams& p);
/// The biases as a word for each slot of each pass, zero-padded. Where they can, they include the half that rounds the
/// sum.
std::vector<double> bias_by_group(const MacParams& p);
/// Finishes the rounding that the bias began, which takes no adder.
Stream drop_prerounded_bits(const MacParams& p, const Stream& sum);
Type mac_bias_type(const MacParams& p);
/// The type of the running sum. In fixed point it is just wide enough that no input can overflow it.
Type mac_sum_type(const MacParams& p);

/// Adds each tick's products to the bias, over the taps, and activates the sum.
Stream activated_sum(Kernel& k, const MacParams& p, const Stream& products, const Stream& tap, const Stream& group);
/// cyclic_mac(), with more work on its results.
void mac_with_epilogue(Kernel& k, const MacParams& p, const Epilogue& epilogue);

/// The most tap lanes that one chain of fused multiply-adds spans.
constexpr int kFusedChain = 4;

/// A running sum of a * b, by fused multiply-adds, that takes a turn every `interleave` ticks.
Stream fused_total(Kernel& k, const Stream& a, const Stream& b, const Stream& restart, const Stream& start,
                   int interleave);

}  // namespace headrace::kernels
