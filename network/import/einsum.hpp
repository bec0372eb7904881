// Reads an Einstein summation into one order of axes for all its operands, with the result's axes first.
#pragma once

#include <string>
#include <vector>

#include "network/import/tensor.hpp"

namespace headrace::network {

struct Einsum {
  /// Fails if the equation does not suit operands of these ranks, or takes a diagonal.
  Einsum(std::string equation, const std::vector<int>& ranks);

  /// A letter for each axis in the common order. Those of an ellipsis are digits.
  std::string labels;
  /// How many of them the result has. The rest are summed.
  int kept = 0;
  /// The labels of each operand's own axes.
  std::vector<std::string> operands;

  int summed() const { return static_cast<int>(labels.size()) - kept; }
  /// An order for transposed() that gives an operand the common one, once axes of size 1 are added at its end.
  std::vector<int> order_for(std::size_t operand) const;
  Tensor aligned(Tensor x, std::size_t operand) const;
};

/// The rank of the last of two operands, whose term has no ellipsis, as an EinsumDense's kernel has none.
int second_rank(const std::string& equation);

}  // namespace headrace::network
