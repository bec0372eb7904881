// Plans once for all rows whose values have the same widths and arrivals, and builds each row from its plan.
#include "manager/gates/constant_matrix.hpp"

#include <algorithm>
#include <cmath>

#include "manager/gates/shift_add.hpp"

namespace headrace {
namespace {

/// A weight takes over its value's low zeros only as far as it stays within 64 bits.
constexpr int kMostLowZeros = 62 - kWidestShiftedWeight;
/// What a level of adders is worth, as a factor on a matrix's LUTs, where latency counts most and elsewhere.
constexpr double kUrgentLevelPrice = 1.35;
constexpr double kUsualLevelPrice = 1.03;

struct RowPlan {
  SharedAdditions shared;
  /// The bounds of each column's shifted terms.
  std::vector<Signal> bounds;
  /// For each column, the weights that take DSPs, with zeros for the others.
  std::vector<std::vector<Num>> multiplied;
};

/// Each value without its low zeros, and how many those are.
using RowShape = std::pair<std::vector<Signal>, std::vector<int>>;

RowPlan plan_row(const Circuit& circuit, const RowShape& shape, const std::vector<Num>& matrix, int cascade,
                 int radix) {
  const auto& [values, zeros] = shape;
  const std::size_t columns = matrix.size() / values.size();
  std::vector<std::int64_t> shifted(matrix.size());
  RowPlan plan{{}, std::vector<Signal>(columns), std::vector(columns, std::vector<Num>(values.size()))};
  for (std::size_t i = 0; i < matrix.size(); ++i) {
    const Signal& value = values[i / columns];
    const Bits weight = matrix[i].value().value();
    if (value.low == value.high) continue;
    if (cascade == kShiftAdd || multiplies_in_luts(value.bits() + (value.is_signed() ? 0 : 1), weight)) {
      shifted[i] = static_cast<std::int64_t>(weight * (Bits{1} << zeros[i / columns]));
      const auto factor = static_cast<double>(shifted[i]);
      plan.bounds[i % columns].low += std::min(value.low * factor, value.high * factor);
      plan.bounds[i % columns].high += std::max(value.low * factor, value.high * factor);
    } else {
      plan.multiplied[i % columns][i / columns] = matrix[i];
    }
  }
  plan.shared =
      share_additions(shifted, values, radix, circuit.favours_latency() ? kUrgentLevelPrice : kUsualLevelPrice);
  return plan;
}

}  // namespace

std::vector<OpenSum> multiply_by_constants(Circuit& circuit, const std::vector<Num>& rows,
                                           const std::vector<Num>& matrix, int inner, int cascade) {
  const auto widest = [](const std::vector<Num>& all) { return std::ranges::max(all, {}, &Num::width).width(); };
  const AdderLevels levels(circuit, std::ranges::max(rows, {}, &Num::signal_bits).signal_bits() + widest(matrix));
  std::map<RowShape, RowPlan> plans;
  std::vector<OpenSum> totals;
  for (auto first = rows.begin(); first != rows.end(); first += inner) {
    const std::vector<Num> row(first, first + inner);
    std::vector<Num> signals;
    RowShape shape;
    for (const Num& value : row) {
      signals.push_back(value >> shape.second.emplace_back(std::min(value.low_zeros(), kMostLowZeros)));
      shape.first.push_back(Signal::of(signals.back(), levels.depth_at(circuit.arrival(value))));
    }
    if (!plans.contains(shape)) plans[shape] = plan_row(circuit, shape, matrix, cascade, levels.radix);
    const RowPlan& plan = plans.at(shape);
    build_adders(circuit, plan.shared.graph, signals);
    for (std::size_t column = 0; column < plan.bounds.size(); ++column) {
      OpenSum& total = totals.emplace_back();
      for (const auto [signal, shift, is_negative] : plan.shared.columns[column])
        total.add(signals[signal], plan.shared.graph.signals[signal], shift, is_negative);
      total.narrow_to(plan.bounds[column].low, plan.bounds[column].high);
      for (const Num& term : circuit.dot_terms(row, plan.multiplied[column], cascade)) total.add(term);
    }
  }
  return totals;
}

}  // namespace headrace
