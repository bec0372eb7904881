// Layer normalisation: each row is given a mean of 0 and a variance of 1. A Scale after it applies gamma and beta.
#pragma once

#include <cmath>

#include "headrace/math.hpp"
#include "kernels/common.hpp"
#include "network/precision/streamliner.hpp"
#include "support/fail.hpp"

namespace headrace::network::layers {

struct LayerNorm final : LayerKind {
  explicit LayerNorm(double epsilon) : epsilon(epsilon) {}

  /// It is added to the variance.
  double epsilon;

  std::string_view name() const override;
  static LayerNorm read(const LayerRecord& record) { return LayerNorm(record.number("epsilon")); }
  void write(LayerRecord& record) const override { record.numbers["epsilon"] = epsilon; }
  std::string details() const override { return fmt::format("epsilon {:g}", epsilon); }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    if (!std::isfinite(epsilon) || epsilon < 0) fail("its epsilon is {}, and must be finite and not negative", epsilon);
    return {.role = Role::WholeRows, .rows = x.rows, .columns = x.columns};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [this](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      for (std::size_t row = 0; row < y.column_size(); ++row) {
        const auto value = [&](int column) { return double{x[0].column(column)[row]}; };
        double mean = 0;
        for (int column = 0; column < y.columns; ++column) mean += value(column);
        mean /= y.columns;
        double squares = 0;
        for (int column = 0; column < y.columns; ++column) squares += (value(column) - mean) * (value(column) - mean);
        const double deviation = std::sqrt(squares / y.columns + epsilon);
        for (int column = 0; column < y.columns; ++column)
          y.column(column)[row] = static_cast<float>((value(column) - mean) / deviation);
      }
    };
  }

  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>&) const override {
    return {-largest_result(typed.layer().columns), largest_result(typed.layer().columns)};
  }

  int exact_fraction_bits(const TypedLayer&, int usual) const override { return usual; }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    const double largest = largest_result(layer.columns);
    return exact.emit(
        layer,
        {{exact.true_operand(layer)}, {-largest, largest, kCurveFractionBits}, "a square root, to 16 fraction bits"});
  }

  Stream lower(Kernel&, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition&) const override {
    const int columns = typed.layer().columns;
    std::vector<Stream> rows;
    for (int first = 0; first < x[0].lanes(); first += columns) {
      const Stream row = x[0].slice(first, columns);
      rows.push_back(row.type().is_float() ? float_row(row) : fixed_row(row, typed.formats().values.type));
    }
    return typed.to_result(concat(rows));
  }

 private:
  /// The squares of a row's results add up to its length at most. The margin is for rounding.
  static double largest_result(int columns) { return 1.01 * std::sqrt(columns); }

  /// 1 / sqrt(variance + epsilon), divided by `gain`, from the sum of the squares of `gain` times each deviation.
  Stream reciprocal_deviation(const Stream& squares, int columns, double gain) const {
    return 1 / sqrt(squares * (1.0 / columns) + epsilon * gain * gain);
  }

  /// A narrow float would overflow in the squares and lose epsilon, so the row is widened to float32 at least.
  Stream float_row(const Stream& row) const {
    const Type own = row.type();
    const Stream x = row.cast(Type::floating(std::max(own.exponent_bits(), 8), std::max(own.fraction_bits(), 23)));
    // Near values subtract exactly, so a small spread round a large mean survives the rounding of that mean.
    const Stream shifted = x - x.lane(0);
    const Stream deviations = shifted - sum(shifted) / x.lanes();
    return deviations * reciprocal_deviation(dot(deviations, deviations), x.lanes(), 1);
  }

  /// The deviations and their squares are exact. Only the one root of each row is a float, as its range is wide.
  Stream fixed_row(const Stream& x, Type result) const {
    using kernels::magnitude_bits;
    constexpr int kWidestSquaredBits = 40;
    const int columns = x.lanes();
    // They are kept `columns` times too large, which spares a division.
    const Stream deviations = x * columns - sum(x);
    const Type type = deviations.type();
    if (type.width() > kWidestSquaredBits) {
      const Stream rounded = deviations.cast(Type::float32());
      return rounded * reciprocal_deviation(dot(rounded, rounded), columns, columns);
    }
    const int accuracy_bits = std::clamp(result.fraction_bits(), 8, kFloatDigits) + 2;
    const Type root_type = Type::floating(8, std::min(accuracy_bits + magnitude_bits(largest_result(columns)), 23));
    const Stream factor = reciprocal_deviation(dot(deviations, deviations).cast(root_type), columns, columns);
    // A row that is not constant has a deviation of one step at least. The factor of a constant row does not matter.
    const double least_root =
        std::max(std::sqrt(epsilon) * columns, std::ldexp(1 / std::sqrt(columns), -type.fraction_bits()));
    const int integer_bits = magnitude_bits(1 / least_root) + 1;
    const Type factor_type =
        Type::ufixed(std::max(integer_bits + type.integer_bits() + accuracy_bits, 1), integer_bits);
    return deviations * factor.cast(factor_type, Rounding::HalfUp, Overflow::Saturate);
  }
};

}  // namespace headrace::network::layers
