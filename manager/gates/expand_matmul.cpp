// Builds dot products from DSP cascades. Narrow ones go two to a DSP, as x * (a + (b << n)) holds x * a and x * b.
#include "manager/gates/expand_matmul.hpp"

#include <algorithm>

#include "manager/gates/shift_add.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

int signed_width(Type type) { return type.width() + (type.is_signed() ? 0 : 1); }

int product_width(Type a, Type b) {
  return signed_width(a) + signed_width(b) - (a.is_signed() && b.is_signed() ? 0 : 1);
}

/// Two dot products with `x`, the first in the result's low `width` bits.
Num packed_dots(Circuit& circuit, const std::vector<Num>& operands, int product_bits, int chain, int width) {
  const int inner = static_cast<int>(operands.size() / 3);
  const int gap = product_bits + ceil_log2(chain);
  std::vector<Num> lows;
  std::vector<Num> highs;
  for (int first = 0; first < inner; first += chain) {
    const int end = std::min(first + chain, inner);
    std::vector<Num> pairs;
    for (int k = first; k < end; ++k) {
      const Num& low = operands[inner + k];
      const Num high = circuit.subtract(operands[2 * inner + k], Num::of(low.sign()));
      Bus bits = low.bits(gap);
      std::ranges::copy(high.bits(high.width()), std::back_inserter(bits));
      pairs.push_back(Num::of_signed(std::move(bits)));
    }
    const Num both = circuit.sum(circuit.dot_terms({operands.begin() + first, operands.begin() + end}, pairs, chain));
    lows.push_back(Num::of_signed(both.bits(gap)));
    // A negative low part has borrowed one from the high part.
    highs.insert(highs.end(), {Num::of_signed(both.field_bits(gap, gap)), Num::of(both[gap - 1])});
  }
  Bus bits = circuit.sum(lows, width).bits(width);
  std::ranges::copy(circuit.sum(highs, width).bits(width), std::back_inserter(bits));
  return Num::of_unsigned(std::move(bits));
}

}  // namespace

int longest_packed_chain(Type shared, Type paired, const Timing& timing) {
  if (shared.is_float() || paired.is_float()) return 0;
  Circuit trial(timing);
  const auto any_value = [&](Type type) {
    return Num::of(trial.place({.kind = GateKind::Port, .width = type.width()}), type);
  };
  const int spare_bits = timing.device.dsp_wide_bits - product_width(shared, paired) - signed_width(paired) - 1;
  const bool fits = spare_bits >= 0 && signed_width(shared) <= timing.device.dsp_narrow_bits;
  return fits && trial.takes_dsp(any_value(shared), any_value(paired)) ? 1 << std::min(spare_bits, 8) : 0;
}

std::vector<Num> multiply_matrices(Circuit& circuit, CellLibrary& cells, const MatrixShape& shape,
                                   const std::vector<Num>& left, const std::vector<Num>& right) {
  const int inner = shape.inner;
  const int width = shape.result.width();
  const int columns = static_cast<int>(right.size()) / inner;
  const int cascade = std::max(shape.cascade, 1);
  // A loop may not have the time to pack and unpack.
  const int chain = circuit.timing().has_margin
                        ? std::min(longest_packed_chain(shape.left, shape.right, circuit.timing()), cascade)
                        : 0;
  const std::string name = fmt::format("dot{}_{}_{}_c{}", inner, type_tag(shape.left), type_tag(shape.right), cascade);
  const auto one_dot = [&](Circuit& own, const std::vector<Num>& in) {
    return own.sum(own.dot_terms({in.begin(), in.begin() + inner}, {in.begin() + inner, in.end()}, cascade));
  };
  const auto two_dots = [&](Circuit& own, const std::vector<Num>& in) {
    return packed_dots(own, in, product_width(shape.left, shape.right), chain, width);
  };
  const auto has_constant = [](const std::vector<Num>& values) {
    return std::ranges::any_of(values, [](const Num& x) { return x.value().has_value(); });
  };
  std::vector<Num> result;
  for (auto row = left.begin(); row != left.end(); row += inner) {
    const auto operands_of = [&](int column, int count) {
      std::vector<Num> operands(row, row + inner);
      for (int i = 0; i < count * inner; ++i) operands.push_back(right[i % inner * columns + column + i / inner]);
      return operands;
    };
    for (int column = 0; column < columns; ++column) {
      const bool is_pair = chain > 0 && column + 1 < columns && !has_constant(operands_of(column, 2));
      const std::vector<Num> operands = operands_of(column, is_pair ? 2 : 1);
      std::vector<Type> ports(inner, shape.left);
      ports.resize(operands.size(), shape.right);
      if (is_pair) {
        const Num both =
            cells.instantiate(circuit, name + "_pair", ports, Type::uinteger(2 * width), operands, two_dots);
        for (const int low : {0, width}) result.push_back(Num::of(both.field_bits(low, width), shape.result));
        ++column;
      } else if (has_constant(operands)) {
        // Constants make each dot product different, and cheaper than the general cell.
        result.push_back(Num::of(one_dot(circuit, operands).bits(width), shape.result));
      } else {
        result.push_back(cells.instantiate(circuit, name, ports, shape.result, operands, one_dot));
      }
    }
  }
  return result;
}

}  // namespace headrace
