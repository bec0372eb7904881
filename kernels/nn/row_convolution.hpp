// The kernel for a 2D convolution that computes whole rows of its result at once, for very short intervals.
#pragma once

#include "kernels/nn/elementwise.hpp"
#include "kernels/nn/row_allocation.hpp"

namespace headrace::kernels {

/// A 2D convolution in row units. A unit has a dot product for each pixel of a slice, and so gives a row a tick.
/// Units on one filter share its weights, and all read one working memory, which holds each input once.
struct RowConvolutionParams {
  /// The layer as a matrix product, whose rows are the result's pixels. Of its folding, only the cascade counts.
  MacParams mac;
  /// The result's pixels in a slice, and the most ticks for an event.
  int width = 1;
  int cycles = 1;
  /// For each unit, pixel and tap, the lane of "x" that it reads. A word of "x" fills the working memory for one pass.
  std::vector<int> windows = {};

  RowAllocation allocation() const { return allocate_rows(mac.rows / width, mac.filters, cycles); }
  /// How results leave. In the regular case a word is every unit's row. Otherwise rows wait, and a word is a pass's
  /// whole slices.
  Tiling y_tiling() const;
};

void row_convolution(Kernel& k, const RowConvolutionParams& p, const Epilogue& epilogue);

}  // namespace headrace::kernels
