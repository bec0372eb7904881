// The arithmetic, comparison, bitwise and select operators on streams, and the result type that each one picks.
#include <algorithm>

#include "lang/builder.hpp"
#include "lang/scalar_op.hpp"

namespace headrace {
namespace {

/// An op whose result is one of its operands, or no wider than they are.
Stream within_common_type(Op op, const Operand& a, const Operand& b) {
  const Builder::Call call{&a, &b};
  const auto [x, y] = call->aligned(a, b);
  if (!x.type().is_float()) return call->lanewise(op, common_type(x.type(), y.type(), call->where()), {x, y});
  if (op != Op::Min && op != Op::Max) call->fail("type mismatch: a bitwise operation on {}", x.type().name());
  return call->lanewise(op, x.type(), {x, y});
}

Stream add_or_subtract(Op op, const Operand& a, const Operand& b) {
  const Builder::Call call{&a, &b};
  const auto [x, y] = call->aligned(a, b);
  if (x.type().is_float()) return call->lanewise(op, x.type(), {x, y});
  const Type common = common_type(x.type(), y.type(), call->where());
  const bool is_signed = common.is_signed() || op == Op::Subtract;
  return call->lanewise(op, fixed_type(is_signed, common.integer_bits() + 1, common.fraction_bits(), call->where()),
                        {x, y});
}

Stream comparison(Op op, const Operand& a, const Operand& b) {
  const Builder::Call call{&a, &b};
  const auto [x, y] = call->aligned(a, b);
  return call->lanewise(op, Type::boolean(), {x, y});
}

Stream logical(Op op, const Operand& a, const Operand& b) {
  const Builder::Call call{&a, &b};
  return call->lanewise(op, Type::boolean(),
                        {call->condition(a, "the left side"), call->condition(b, "the right side")});
}

Stream shift_amount(Builder& builder, const Operand& amount) {
  Stream bits = builder.integer(amount, "a shift amount");
  if (bits.type().is_signed()) builder.fail("a shift amount must be unsigned, not {}", bits.type().name());
  return bits;
}

int constant_shift(Builder& builder, const Operand& amount) {
  shift_amount(builder, amount);
  return static_cast<int>(std::min(Builder::number(amount).value_or(0), 256.0L));
}

}  // namespace

Stream operator+(const Operand& a, const Operand& b) { return add_or_subtract(Op::Add, a, b); }
Stream operator-(const Operand& a, const Operand& b) { return add_or_subtract(Op::Subtract, a, b); }

Stream operator*(const Operand& a, const Operand& b) {
  const Builder::Call call{&a, &b};
  const auto [x, y] = call->streams(a, b);
  return call->lanewise(Op::Multiply, product_type(x.type(), y.type(), call->where()), {x, y});
}

Stream operator-(const Operand& a) {
  const Builder::Call call{&a};
  const Stream x = call->stream(a);
  return x.type().is_float() ? call->lanewise(Op::Negate, x.type(), {x}) : 0 - x;
}

Stream operator/(const Operand& a, const Operand& b) {
  const Builder::Call call{&a, &b};
  const auto [x, y] = call->streams(a, b);
  if (x.type().is_float()) return call->lanewise(Op::Divide, x.type(), {x, y});
  if (x.type().fraction_bits() > 0 || y.type().fraction_bits() > 0) {
    call->fail("a quotient of {} and {} needs a type; use divide()", x.type().name(), y.type().name());
  }
  const Stream dividend = call->integer(x, "a dividend");
  const bool flips = y.type().is_signed();
  const Type quotient =
      fixed_type(x.type().is_signed() || flips, dividend.type().width() + (flips ? 1 : 0), 0, call->where());
  return call->lanewise(Op::Divide, quotient, {dividend, call->integer(y, "a divisor")});
}

Stream operator%(const Operand& a, const Operand& b) {
  const Builder::Call call{&a, &b};
  const Stream x = call->integer(a, "a dividend");
  const Stream y = call->integer(b, "a divisor");
  return (x - x / y * y).cast(x.type().element());
}

Stream operator==(const Operand& a, const Operand& b) { return comparison(Op::Equal, a, b); }
Stream operator<(const Operand& a, const Operand& b) { return comparison(Op::Less, a, b); }
Stream operator<=(const Operand& a, const Operand& b) { return comparison(Op::LessEqual, a, b); }
Stream operator>(const Operand& a, const Operand& b) { return comparison(Op::Less, b, a); }
Stream operator>=(const Operand& a, const Operand& b) { return comparison(Op::LessEqual, b, a); }

Stream operator!=(const Operand& a, const Operand& b) {
  const Builder::Call call{&a, &b};
  return !(a == b);
}

Stream operator&(const Operand& a, const Operand& b) { return within_common_type(Op::And, a, b); }
Stream operator|(const Operand& a, const Operand& b) { return within_common_type(Op::Or, a, b); }
Stream operator^(const Operand& a, const Operand& b) { return within_common_type(Op::Xor, a, b); }
Stream operator&&(const Operand& a, const Operand& b) { return logical(Op::And, a, b); }
Stream operator||(const Operand& a, const Operand& b) { return logical(Op::Or, a, b); }
Stream operator!(const Operand& a) { return logical(Op::Xor, a, true); }

Stream operator~(const Operand& a) {
  const Builder::Call call{&a};
  const Stream x = call->fixed(a, "the operand of ~");
  return x ^ call->constant({soft::from_pattern(~soft::Magnitude{0}, format_of(x.type()))}, x.type());
}

Stream operator<<(const Operand& a, const Operand& amount) {
  const Builder::Call call{&a, &amount};
  const Stream x = call->fixed(a, "a shifted value");
  const auto grown = [&](int bits) {
    return fixed_type(x.type().is_signed(), x.type().integer_bits() + bits, x.type().fraction_bits(), call->where());
  };
  if (Builder::number(amount)) {
    const int bits = constant_shift(*call, amount);
    return x.scaled(bits).cast(grown(bits));
  }
  const Stream bits = shift_amount(*call, amount);
  return call->lanewise(Op::ShiftLeft, grown((1 << std::min(bits.type().width(), 16)) - 1), {x, bits});
}

Stream operator>>(const Operand& a, const Operand& amount) {
  const Builder::Call call{&a, &amount};
  const Stream x = call->fixed(a, "a shifted value");
  if (Builder::number(amount)) return x.scaled(-constant_shift(*call, amount)).cast(x.type());
  return call->lanewise(Op::ShiftRight, x.type(), {x, shift_amount(*call, amount)});
}

Stream logic(const Operand& function, const Operand& a, const Operand& b) {
  const Builder::Call call{&function, &a, &b};
  const auto unsigned_integer = [&](const Operand& operand, std::string_view role, int most_bits) {
    Stream x = call->integer(operand, role);
    if (x.type().is_signed() || x.type().width() > most_bits)
      call->fail("{} must be unsigned and of at most {} bits, not {}", role, most_bits, x.type().name());
    return x;
  };
  const Stream x = unsigned_integer(a, "an operand of logic()", kLogicBits);
  const Stream y = unsigned_integer(b, "an operand of logic()", kLogicBits);
  const Stream choice = unsigned_integer(function, "the function of logic()", kLogicFunctionBits);
  return call->lanewise(Op::Logic, common_type(x.type(), y.type(), call->where()), {x, y, choice});
}

Stream select(const Operand& condition, const Operand& if_true, const Operand& if_false) {
  const Builder::Call call{&condition, &if_true, &if_false};
  const Stream chooser = call->condition(condition, "select's first argument");
  const auto [x, y] = call->aligned(if_true, if_false);
  const Type result = x.type().is_float() ? x.type() : common_type(x.type(), y.type(), call->where());
  return call->lanewise(Op::Select, result, {chooser, x, y});
}

Stream min(const Operand& a, const Operand& b) { return within_common_type(Op::Min, a, b); }
Stream max(const Operand& a, const Operand& b) { return within_common_type(Op::Max, a, b); }

Stream abs(const Operand& a) {
  const Builder::Call call{&a};
  Stream x = call->stream(a);
  if (x.type().is_float()) return call->lanewise(Op::Abs, x.type(), {x});
  if (!x.type().is_signed()) return x;
  return select(x < 0, -x, x).cast(fixed_type(false, x.type().integer_bits(), x.type().fraction_bits(), call->where()));
}

}  // namespace headrace
