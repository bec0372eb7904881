// The kernel for layers that treat each channel on its own: depthwise and grouped convolution, and pooling.
#pragma once

#include "kernels/nn/elementwise.hpp"

namespace headrace::kernels {

enum class Reduction { Weighted, Sum, Max, Products };

/// Like cyclic_mac(), but each filter has taps of its own: depthwise and grouped convolution, and pooling. Only
/// Weighted uses the weights and biases. Products multiplies "x0" by "x1", which has the weights' type.
void channelwise(Kernel& k, const MacParams& p, Reduction reduction, const Epilogue& epilogue);

/// The layout of the matrix that channelwise() reads: for each column, filter * taps + tap, kZeroValue or kAnyValue.
std::vector<int> channelwise_columns(const MacParams& p, Reduction reduction);

/// The largest value since `restart`, for `interleave` series that take turns.
Stream running_max(Kernel& k, const Stream& x, const Stream& restart, int interleave);

}  // namespace headrace::kernels
