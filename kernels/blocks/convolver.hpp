// The product of two blocks, and the check of a block's shape, for the kernels of this folder to share.
#pragma once

#include "headrace/blocks.hpp"

namespace headrace::kernels {

/// The dot product of each of `rows`, which are some rows of a block, with every row of block `b`.
Stream convolve(const Stream& rows, const Stream& b, BlockShape block);

void check_block(std::string_view kernel, BlockShape block);

}  // namespace headrace::kernels
