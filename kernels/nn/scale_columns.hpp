// The kernel that scales each column of a matrix by its own power of two.
#pragma once

#include <vector>

#include "headrace/kernels.hpp"

namespace headrace::kernels {

struct ScaleColumnsParams {
  Type type;
  Tiling tiling;
  std::vector<int> exponents;
  Format result;
};

/// y[row][column] = x[row][column] * 2^exponents[column], in fixed point and with no multiplier.
void scale_columns(Kernel& k, const ScaleColumnsParams& p);

}  // namespace headrace::kernels
