// Multiplication by a constant matrix as a graph of shifts and shared additions, which takes no DSP.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "headrace/stream.hpp"
#include "manager/gates/circuit.hpp"

namespace headrace {

// Products that take no more adders than this, or are this small, are cheaper in LUTs than in a DSP.
constexpr std::size_t kMostShiftedTerms = 4;
constexpr int kLargestLutProduct = 49;
constexpr int kWidestShiftedWeight = 40;

/// A constant as the fewest signed powers of two: (exponent, negative).
std::vector<std::pair<int, bool>> signed_digits(Bits value);
/// Whether a product with a value of that signed width takes no DSP.
bool multiplies_in_luts(int value_bits, Bits constant);

/// A row times a constant matrix, as additions. Signals are the row's values, and then each adder's result.
struct AdderGraph {
  /// One addend: a signal, shifted up and perhaps negated.
  struct Term {
    int signal = 0;
    int shift = 0;
    bool is_negative = false;
  };
  struct Adder {
    /// The two addends. The first is never negative.
    Term first;
    Term second;
    /// The width and the signedness of the result.
    int bits = 0;
    bool is_signed = false;
  };

  std::vector<Adder> adders;
  /// The term that gives each column's sum; absent for a column of zeros.
  std::vector<std::optional<Term>> columns;
};

/// The width and the signedness of one of a row's values.
struct RowValue {
  int bits = 0;
  bool is_signed = false;

  auto operator<=>(const RowValue&) const = default;  // NOLINT(modernize-use-nullptr): Clang 14 mistakes its own 0
};

/// Finds sums that several columns, or one column several times, have in common. `weights` is row-major.
AdderGraph share_additions(const std::vector<std::int64_t>& weights, const std::vector<RowValue>& row);

std::vector<Num> build_adders(Circuit& circuit, const AdderGraph& graph, std::vector<Num> row);

}  // namespace headrace
