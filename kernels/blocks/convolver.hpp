#pragma once

#include "headrace/blocks.hpp"

namespace headrace::kernels {

/// Some rows of a block against every row of block `b`.
Stream convolve(const Stream& rows, const Stream& b, BlockShape block);

void check_block(std::string_view kernel, BlockShape block);

}  // namespace headrace::kernels
