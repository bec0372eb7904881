// The rule by which each op's range follows from those of its operands, computed in doubles.
#include "emulator/range.hpp"

namespace headrace {
namespace {

/// Makes up for the rounding of one operation on doubles.
Range outward(double low, double high) {
  const auto slack = [](double bound) { return std::fabs(bound) < 0x1p52 ? 0 : std::fabs(bound) * 0x1p-50; };
  return {low - slack(low), high + slack(high)};
}

Range clipped(Range range, Range limits) {
  return {std::clamp(range.low, limits.low, limits.high), std::clamp(range.high, limits.low, limits.high)};
}

Range product_range(Range a, Range b) {
  const auto [low, high] = std::minmax({a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high});
  return outward(low, high);
}

Range bitwise_range(Op op, Range a, Range b) {
  const double span =
      std::exp2(std::ceil(std::log2(a.with(b).magnitude() + 1.5)) + (a.with(b).magnitude() < 0x1p40 ? 0 : 1));
  // A table's start joined with a place in it.
  for (const auto& [start, place] : {std::pair{a, b}, std::pair{b, a}}) {
    if (op == Op::Or && start.low == start.high && start.low >= 0 && place.low >= 0 && start.low + place.high < 0x1p52)
      return {start.low, std::min(start.low + place.high, span - 1)};
  }
  if (op == Op::And && (a.low >= 0 || b.low >= 0))
    return {0, std::min(a.low >= 0 ? a.high : span, b.low >= 0 ? b.high : span)};
  return outward(a.low >= 0 && b.low >= 0 ? 0 : -span, span - 1);
}

Range cast_range(const ScalarOp& op, Range operand) {
  const Range limits = Range::of(op.result);
  if (op.operands[0].is_float()) return limits;
  const Range rounded = rounded_range(op, operand);
  if (always_fits(rounded, op.result, op.overflow)) return rounded;
  if (op.overflow == Overflow::Wrap || op.overflow == Overflow::SaturateToZero || op.result.width() > 50) return limits;
  const bool symmetric = op.overflow == Overflow::SaturateSymmetric && op.result.is_signed();
  return clipped(rounded, {symmetric ? -limits.high : limits.low, limits.high});
}

Range decided(bool always, bool never) { return {always ? 1.0 : 0.0, never ? 0.0 : 1.0}; }

Range unclipped_range(const ScalarOp& op, const OperandRanges& operands) {
  const auto [a, b, c] = operands;
  if (op.operands[0].is_float()) return Range::of(op.result);
  switch (op.op) {
    case Op::Add: return outward(a.low + b.low, a.high + b.high);
    case Op::Subtract: return outward(a.low - b.high, a.high - b.low);
    case Op::Multiply: return product_range(a, b);
    case Op::Divide: return {a.low >= 0 && b.low >= 0 ? 0 : -a.magnitude(), a.magnitude()};
    case Op::Sqrt: return outward(0, std::ceil(std::sqrt(a.high)) + 1);
    case Op::Less: return decided(a.high < b.low, a.low >= b.high);
    case Op::LessEqual: return decided(a.high <= b.low, a.low > b.high);
    case Op::Equal: return decided(false, a.high < b.low || b.high < a.low);
    case Op::Min: return {std::min(a.low, b.low), std::min(a.high, b.high)};
    case Op::Max: return {std::max(a.low, b.low), std::max(a.high, b.high)};
    case Op::And:
    case Op::Or:
    case Op::Xor: return bitwise_range(op.op, a, b);
    case Op::ShiftLeft: return product_range(a, {1, std::ldexp(1, static_cast<int>(b.high))});
    case Op::ShiftRight: return a.with({0, 0});
    case Op::Select: return b.with(c);
    case Op::Logic: return Range::of(op.result);
    case Op::Cast: return cast_range(op, a);
    case Op::Reinterpret: return always_fits(a, op.result, Overflow::Wrap) ? a : Range::of(op.result);
    case Op::MultiplyAdd:
    case Op::Negate:
    case Op::Abs:
    HEADRACE_STRUCTURAL_OP_CASES:
      break;
  }
  internal_error(fmt::format("{} has no fixed-point range", info(op.op).name));
}

}  // namespace

Range Range::of(Bits value) {
  const double near = value == static_cast<std::int64_t>(value) ? static_cast<double>(static_cast<std::int64_t>(value))
                                                                : static_cast<double>(value);
  return outward(near, near);
}

Range Range::of(Type type) {
  const double span = std::ldexp(1, type.width() - (type.is_signed() ? 1 : 0));
  return {type.is_signed() ? -span : 0, span - 1};
}

Range rounded_range(const ScalarOp& cast, Range operand) {
  // Beyond this a nonzero value has overflowed, or rounded to 0 or 1, in any type.
  const int shift = std::clamp(cast.result.fraction_bits() - cast.operands[0].fraction_bits(), -256, 256);
  const double high = std::ldexp(operand.high, shift);
  return {std::floor(std::ldexp(operand.low, shift)),
          cast.rounding == Rounding::Truncate ? std::floor(high) : std::ceil(high)};
}

bool always_fits(Range range, Type type, Overflow overflow) {
  const double span = std::ldexp(1, type.width() - (type.is_signed() ? 1 : 0));
  if (!type.is_signed()) return range.low >= 0 && range.high < span;
  return range.high < span && (overflow == Overflow::SaturateSymmetric ? range.low > -span : range.low >= -span);
}

Range result_range(const ScalarOp& op, const OperandRanges& operands) {
  return op.result.is_float() ? Range{0, 0} : clipped(unclipped_range(op, operands), Range::of(op.result));
}

std::vector<Range> node_ranges(const Graph& graph) {
  std::vector<Range> ranges;
  for (const Node& node : graph.nodes) {
    Range range = Range::of(node.type);
    const auto is_known = [&](int operand) { return operand < std::ssize(ranges); };
    const bool is_copy =
        node.op == Op::Gather || node.op == Op::Pick || node.op == Op::Pipeline || node.op == Op::Delay;
    if (info(node.op).lanewise) {
      OperandRanges operands;
      std::ranges::transform(node.operands, operands.begin(), [&](int operand) { return ranges[operand]; });
      range = result_range(scalar_op(graph, node), operands);
    } else if (is_copy && is_known(node.operands[0])) {
      range = node.op == Op::Pick || node.op == Op::Delay ? Range{0, 0} : Range();
      for (std::size_t i = 0; i < (node.op == Op::Gather ? node.operands.size() : 1); ++i)
        range = range.with(ranges[node.operands[i]]);
    } else if (node.op == Op::Constant) {
      range = {};
      for (const Bits value : node.values) range = range.with(Range::of(value));
    } else if (node.op == Op::Counter) {
      range = {0, node.size - 1.0};
    } else if (node.op == Op::Read && graph.memories[node.index].kind == MemoryKind::Rom) {
      range = {0, 0};
      for (const std::int64_t stored : graph.memories[node.index].contents)
        range = range.with(Range::of(from_stored(stored, node.type)));
    }
    ranges.push_back(node.type.is_float() ? Range{0, 0} : range);
  }
  return ranges;
}

}  // namespace headrace
