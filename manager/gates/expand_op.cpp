// Picks the circuit for each lanewise op, and builds fixed point's casts, comparisons and division.
#include "manager/gates/expand_op.hpp"

namespace headrace {
namespace {

/// Whether a two's complement value must be rounded up by one after its `shift` lowest bits are dropped.
Bit rounds_up(Circuit& circuit, const Num& value, int shift, Rounding rounding) {
  const Bit half = value[shift - 1];
  const auto rest = [&] { return circuit.any(value.bits(std::min(shift - 1, value.width()))); };
  const auto above_half_or = [&](Bit wins_a_tie) { return circuit.both(half, circuit.either(rest(), wins_a_tie)); };
  switch (rounding) {
    case Rounding::Truncate: return kZero;
    case Rounding::TowardZero: return circuit.both(value.sign(), circuit.either(half, rest()));
    case Rounding::HalfUp: return half;
    case Rounding::HalfToZero: return above_half_or(value.sign());
    case Rounding::HalfDown: return above_half_or(kZero);
    case Rounding::HalfAway: return above_half_or(circuit.invert(value.sign()));
    case Rounding::HalfEven: return above_half_or(value[shift]);
  }
  internal_error("unknown rounding mode");
}

Num fixed_divide(Circuit& circuit, const Num& a, const Num& b) {
  const auto magnitude = [&](const Num& x) {
    return x.sign() == kZero ? x : circuit.negate_if(x.sign(), x).field(0, x.width());
  };
  const Num dividend = magnitude(a);
  const Num quotient = circuit.divide(dividend, magnitude(b), dividend.width() - 1).first;
  return circuit.mux(circuit.nonzero(b), circuit.negate_if(circuit.differ(a.sign(), b.sign()), quotient), Num());
}

Bit compare(Circuit& circuit, Op op, Type type, const Num& a, const Num& b) {
  if (type.is_float()) return float_compare(circuit, op, type, a, b);
  if (op == Op::Equal) return circuit.equal(a, b);
  return op == Op::Less ? circuit.less(a, b) : circuit.invert(circuit.less(b, a));
}

Num unwrapped_result(Circuit& circuit, const ScalarOp& op, const Num& a, const Num& b, const Num& c) {
  const Type type = op.operands[0];
  const bool is_float = type.is_float();
  const int width = op.result.width();
  switch (op.op) {
    case Op::Add: return is_float ? float_add(circuit, type, a, b, false) : circuit.add(a, b, kZero, width);
    case Op::Subtract: return is_float ? float_add(circuit, type, a, b, true) : circuit.subtract(a, b, width);
    case Op::Multiply: return is_float ? float_multiply(circuit, type, a, b) : circuit.multiply(a, b);
    case Op::MultiplyAdd: return float_multiply_add(circuit, type, a, b, c);
    case Op::Divide: return is_float ? float_divide(circuit, type, a, b) : fixed_divide(circuit, a, b);
    case Op::Sqrt: return is_float ? float_sqrt(circuit, type, a) : circuit.square_root(a).first;
    case Op::Negate:
      return circuit.bitwise(GateKind::Xor, a, Num::of(circuit.invert(float_is_nan(circuit, type, a))) << (width - 1));
    case Op::Abs: return a.field(0, width - 1);
    case Op::Less:
    case Op::LessEqual:
    case Op::Equal: return Num::of(compare(circuit, op.op, type, a, b));
    case Op::Min: return circuit.mux(compare(circuit, Op::Less, type, b, a), b, a);
    case Op::Max:
      if (!is_float && b == Num()) return rectified(circuit, a);
      return circuit.mux(compare(circuit, Op::Less, type, a, b), b, a);
    case Op::And: return circuit.bitwise(GateKind::And, a, b);
    case Op::Or: return circuit.bitwise(GateKind::Or, a, b);
    case Op::Xor: return circuit.bitwise(GateKind::Xor, a, b);
    case Op::ShiftLeft: return circuit.shift_left(a, b.bits(b.width() - 1));
    case Op::ShiftRight: return circuit.shift_right(a, b.bits(b.width() - 1));
    case Op::Select: return circuit.mux(a[0], b, c);
    case Op::Logic: return circuit.logic_in_dsp(a, b, c);
    case Op::Cast:
      if (is_float || op.result.is_float()) return float_cast(circuit, op, a);
      return cast_fixed(circuit, a, type.fraction_bits(), op.result, op.rounding, op.overflow);
    case Op::Reinterpret:
      if (!op.result.is_float()) return a;
      return circuit.mux(float_is_nan(circuit, op.result, a), Num::constant(soft::nan(format_of(op.result))), a);
    HEADRACE_STRUCTURAL_OP_CASES:
      break;
  }
  internal_error(fmt::format("{} is not lanewise", info(op.op).name));
}

}  // namespace

Num cast_fixed(Circuit& circuit, const Num& value, int fraction, Type to, Rounding rounding, Overflow overflow) {
  const int shift = fraction - to.fraction_bits();
  const int width = to.width();
  const int limit = overflow == Overflow::Wrap ? width : Circuit::kAnyWidth;
  const Num rounded = shift <= 0
                          ? value << std::min(-shift, width + 1)
                          : circuit.add(value >> shift, Num(), rounds_up(circuit, value, shift, rounding), limit);
  return fit_fixed(circuit, rounded, to, overflow);
}

Num rectified(Circuit& circuit, const Num& value) {
  return circuit.mux(value.sign(), Num(), value.field(0, value.width() - 1));
}

Num fit_rectified(Circuit& circuit, const Num& value, Type to, Overflow overflow) {
  const Num magnitude = value.field(0, value.width() - 1);
  if (overflow == Overflow::Wrap) return circuit.mux(value.sign(), Num(), Num::of(magnitude.bits(to.width()), to));
  const int kept = to.width() - (to.is_signed() ? 1 : 0);
  const Num beyond = overflow == Overflow::SaturateToZero ? Num() : Num::constant(soft::highest(format_of(to)));
  const Num excess = magnitude >> kept;
  const Bit overflows = circuit.any(excess.bits(excess.width()), circuit.family().lut_inputs - 2);
  return circuit.choose({overflows, value.sign()}, {magnitude.field(0, kept), beyond});
}

Num fit_fixed(Circuit& circuit, const Num& rounded, Type to, Overflow overflow) {
  const int width = to.width();
  Num wrapped = Num::of(rounded.bits(width), to);
  if (overflow == Overflow::Wrap) return wrapped;

  const soft::Format format = format_of(to);
  const int kept = width - (to.is_signed() ? 1 : 0);
  const Num excess = rounded >> kept;
  Bit fits = circuit.equal(excess, to.is_signed() ? Num::of_signed({rounded.sign()}) : Num());
  Bits floor = soft::lowest(format);
  if (overflow == Overflow::SaturateSymmetric && to.is_signed()) {
    fits = circuit.both(fits, circuit.invert(circuit.equal(rounded, Num::constant(floor))));
    ++floor;
  }
  if (overflow == Overflow::SaturateToZero) return circuit.mux(fits, wrapped, Num());
  const Num ceiling = Num::constant(soft::highest(format));
  return circuit.choose({rounded.sign(), fits}, {ceiling, Num::constant(floor), wrapped, wrapped});
}

Num expand_op(Circuit& circuit, const ScalarOp& op, const Num& a, const Num& b, const Num& c) {
  return Num::of(unwrapped_result(circuit, op, a, b, c).bits(op.result.width()), op.result);
}

}  // namespace headrace
