// The gates for a fixed-point matrix product whose second matrix is not constant.
#pragma once

#include "manager/gates/cells.hpp"

namespace headrace {

struct MatrixShape {
  Type left;
  Type right;
  Type result;
  int inner;
  int cascade;
};

/// How many DSPs can be chained if each multiplies one `shared` value by two `paired` ones; 0 if two do not fit, or
/// need no DSP.
int longest_packed_chain(Type shared, Type paired, const Timing& timing);

/// The row-major product, as a cell for each dot product, or for each two if their products share DSPs.
std::vector<Num> multiply_matrices(Circuit& circuit, CellLibrary& cells, const MatrixShape& shape,
                                   const std::vector<Num>& left, const std::vector<Num>& right);

}  // namespace headrace
