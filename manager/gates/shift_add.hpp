// Multiplication by a constant matrix as a graph of shifts and shared additions, which takes no DSP.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "headrace/stream.hpp"
#include "manager/gates/adder_planner.hpp"

namespace headrace {

// Products that take no more adders than this, or are this small, are cheaper in LUTs than in a DSP.
constexpr std::size_t kMostShiftedTerms = 4;
constexpr int kLargestLutProduct = 49;
constexpr int kWidestShiftedWeight = 40;

/// A constant as the fewest signed powers of two: (exponent, negative).
std::vector<std::pair<int, bool>> signed_digits(Bits value);
/// Whether a product with a value of that signed width takes no DSP.
bool multiplies_in_luts(int value_bits, Bits constant);

/// A row times a constant matrix: the additions that are shared, and the terms that each column still has to add.
struct SharedAdditions {
  AdderGraph graph;
  std::vector<std::vector<AdderGraph::Term>> columns;
};

/// Finds sums that several columns, or one column several times, have in common. `weights` is row-major. Sharing can
/// deepen the columns' trees, and a level less is taken to be worth `level_price` times the LUTs.
SharedAdditions share_additions(const std::vector<std::int64_t>& weights, const std::vector<Signal>& row, int radix,
                                double level_price);

}  // namespace headrace
