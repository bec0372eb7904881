// Combines two matrices of one size, value by value.
#pragma once

#include <fmt/core.h>

#include <cmath>

#include "headrace/math.hpp"
#include "network/precision/streamliner.hpp"

namespace headrace::network::layers {

struct Combine final : LayerKind {
  explicit Combine(Operation operation) : operation(operation) {}

  Operation operation;

  std::string_view name() const override;
  static Combine read(const LayerRecord& record) { return Combine(record.operation); }
  void write(LayerRecord& record) const override { record.operation = operation; }
  std::string details() const override { return std::string(operation_name(operation)); }

  template <class Real>
  static Real combined(Operation operation, Real a, Real b) {
    switch (operation) {
      case Operation::Add: return a + b;
      case Operation::Subtract: return a - b;
      case Operation::Multiply: return a * b;
      case Operation::Max: return std::max(a, b);
      case Operation::Mask: return b != 0 ? a : 0;
      case Operation::Divide: return a / b;
      case Operation::Min: break;
    }
    return std::min(a, b);
  }

  LayerTraits traits(const Sources& inputs) const override {
    require_equal_rows(inputs);
    require_fit(inputs.size() == 2 && inputs[0]->columns == inputs[1]->columns, inputs);
    return {.role = Role::Pairwise,
            .rows = inputs[0]->rows,
            .columns = inputs[0]->columns,
            .only_adds = operation == Operation::Add};
  }

  FloatFunction float_reference(const Layer&) const override {
    return [how = operation](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      std::ranges::transform(x[0].all(), x[1].all(), y.data, [how](float a, float b) { return combined(how, a, b); });
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    return each_value(layer, [&](int at) { return combined(operation, (*x[0])[at], (*x[1])[at]); });
  }

  /// A quotient's type holds the dividend over a divisor as small as this, or as the divisor's last place.
  static double smallest_divisor(int divisor_point) { return std::ldexp(1, -std::min(divisor_point, 12)); }

  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>& x) const override {
    switch (operation) {
      case Operation::Add: return x[0] + x[1];
      case Operation::Subtract: return x[0] + -x[1];
      case Operation::Multiply: return x[0] * x[1];
      case Operation::Mask: return x[0].joined({});
      case Operation::Divide: {
        const double largest = 1 / smallest_divisor(typed.input_type(1).fraction_bits());
        return x[0] * ValueRange{x[1].low < 0 ? -largest : 0, largest};
      }
      case Operation::Max:
      case Operation::Min: break;
    }
    return x[0].joined(x[1]);
  }

  int exact_fraction_bits(const TypedLayer& typed, int usual) const override {
    if (operation == Operation::Divide) return usual;
    const int first = typed.input_type(0).fraction_bits();
    const int second = typed.input_type(1).fraction_bits();
    return operation == Operation::Multiply ? first + second : std::max(first, second);
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    if (operation == Operation::Mask) {
      const std::vector<int> inputs{exact.true_operand(layer, 0), exact.true_operand(layer, 1)};
      const Grid kept = exact.grid(inputs[0]);
      return exact.emit(layer, {inputs, kept.with({0, 0, kept.point})});
    }
    if (operation == Operation::Divide) {
      const std::vector<int> inputs{exact.true_operand(layer, 0), exact.true_operand(layer, 1)};
      const Grid divisor = exact.grid(inputs[1]);
      const double largest = 1 / smallest_divisor(divisor.point);
      Grid quotients = exact.grid(inputs[0]) * Grid{divisor.low < 0 ? -largest : 0, largest, 0};
      quotients.point = kFewestInnerFractionBits;
      const double limit = std::max(-quotients.low, quotients.high);
      return exact.emit(layer, {inputs, quotients, fmt::format("a quotient, and saturates it beyond {:g}", limit)});
    }
    const ScaledLayer& left = exact.operand(layer, 0);
    const ScaledLayer& right = exact.operand(layer, 1);
    const bool adds = operation == Operation::Add || operation == Operation::Subtract;
    const bool multiplies = operation == Operation::Multiply;
    const bool passes = adds ? left.scale == right.scale : multiplies && left.has_no_offset() && right.has_no_offset();
    const ScaledLayer& a = exact.operand_passing(layer, passes, 0);
    const ScaledLayer& b = exact.operand_passing(layer, passes, 1);
    const double sign = operation == Operation::Subtract ? -1 : 1;
    const Grid x = exact.grid(a.layer);
    const Grid y = exact.grid(b.layer);
    ScaledLayer made = exact.emit(layer, {{a.layer, b.layer},
                                          multiplies ? x * y
                                          : !adds    ? x.with(y)
                                                     : x + (sign < 0 ? -y : y)});
    for (int column = 0; column < layer.columns; ++column) {
      made.scale[column] = a.scale[column] * (multiplies ? b.scale[column] : 1);
      made.offset[column] = a.offset[column] + sign * b.offset[column];
    }
    return made;
  }

  Stream lower(Kernel& k, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition& position) const override {
    switch (operation) {
      case Operation::Divide:
        return x[0].type().is_float() ? with_zero_padding(k, typed.to_result(x[0] / x[1]), position)
                                      : divide(x[0], x[1], typed.formats().values.type);
      case Operation::Add: return typed.to_result(x[0] + x[1]);
      case Operation::Subtract: return typed.to_result(x[0] - x[1]);
      case Operation::Multiply: return typed.to_result(x[0] * x[1]);
      case Operation::Max: return typed.to_result(max(x[0], x[1]));
      case Operation::Mask: return typed.to_result(select(x[1] == 0, 0, x[0]));
      case Operation::Min: break;
    }
    return typed.to_result(min(x[0], x[1]));
  }
};

}  // namespace headrace::network::layers
