// Plans once for all rows whose values have the same widths, and builds each row from its plan.
#include "manager/gates/constant_matrix.hpp"

#include "manager/gates/shift_add.hpp"

namespace headrace {
namespace {

/// A weight takes over its value's low zeros only as far as it stays within 64 bits.
constexpr int kMostLowZeros = 62 - kWidestShiftedWeight;

struct RowPlan {
  AdderGraph adders;
  /// For each column, the weights that take DSPs, with zeros for the others.
  std::vector<std::vector<Num>> multiplied;
};

/// Each value without its low zeros, and how many those are. A value that is always zero has no bits.
using RowShape = std::pair<std::vector<RowValue>, std::vector<int>>;

RowPlan plan_row(const RowShape& shape, const std::vector<Num>& matrix, int cascade) {
  const auto& [values, zeros] = shape;
  const std::size_t columns = matrix.size() / values.size();
  std::vector<std::int64_t> shifted(matrix.size());
  RowPlan plan{{}, std::vector(columns, std::vector<Num>(values.size()))};
  for (std::size_t i = 0; i < matrix.size(); ++i) {
    const auto [bits, is_signed] = values[i / columns];
    const Bits weight = matrix[i].value().value();
    if (bits == 0) continue;
    if (cascade == kShiftAdd || multiplies_in_luts(bits + (is_signed ? 0 : 1), weight)) {
      shifted[i] = static_cast<std::int64_t>(weight * (Bits{1} << zeros[i / columns]));
    } else {
      plan.multiplied[i % columns][i / columns] = matrix[i];
    }
  }
  plan.adders = share_additions(shifted, values);
  return plan;
}

}  // namespace

std::vector<Num> multiply_by_constants(Circuit& circuit, const std::vector<Num>& rows, const std::vector<Num>& matrix,
                                       int inner, int cascade) {
  std::map<RowShape, RowPlan> plans;
  std::vector<Num> totals;
  for (auto first = rows.begin(); first != rows.end(); first += inner) {
    const std::vector<Num> row(first, first + inner);
    std::vector<Num> stripped;
    RowShape shape;
    for (const Num& value : row) {
      const Num& own =
          stripped.emplace_back(value >> shape.second.emplace_back(std::min(value.low_zeros(), kMostLowZeros)));
      const bool is_signed = own.sign() != kZero;
      shape.first.push_back({own.width() - (is_signed ? 0 : 1), is_signed});
    }
    if (!plans.contains(shape)) plans[shape] = plan_row(shape, matrix, cascade);
    const RowPlan& plan = plans.at(shape);
    const std::vector<Num> sums = build_adders(circuit, plan.adders, std::move(stripped));
    for (std::size_t column = 0; column < sums.size(); ++column)
      totals.push_back(circuit.add(sums[column], circuit.dot(row, plan.multiplied[column], cascade)));
  }
  return totals;
}

}  // namespace headrace
