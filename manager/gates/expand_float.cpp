// IEEE 754 arithmetic as gates: round to nearest even, gradual underflow, and one quiet NaN.
#include <algorithm>

#include "manager/gates/expand_op.hpp"

namespace headrace {
namespace {

struct Unpacked {
  Bit sign;
  /// The exponent is biased, and is 1 for a subnormal.
  Num exponent;
  Num significand;
  Bit zero;
  /// `infinite` is also true for NaN.
  Bit infinite;
  Bit nan;
};

/// What overrides a finite result.
struct Specials {
  Bit nan = kZero;
  Bit infinite = kZero;
  Bit zero = kZero;
};

class FloatUnit {
 public:
  FloatUnit(Circuit& circuit, Type type)
      : c_(circuit), format_(format_of(type)), stored_(type.fraction_bits()), exponent_bits_(type.exponent_bits()) {}

  int precision() const { return stored_ + 1; }
  int bias() const { return soft::bias(format_); }
  Num magnitude(const Num& a) const { return a.field(0, format_.width - 1); }

  Unpacked unpack(const Num& a) {
    const Num field = a.field(stored_, exponent_bits_);
    const Bit normal = c_.nonzero(field);
    const Bit fraction = c_.any(a.bits(stored_));
    const Bit top = c_.equal(field, Num::constant((1 << exponent_bits_) - 1));
    return {a[format_.width - 1],
            join(field, Num::of(c_.invert(normal))),
            join(Num::of(normal) << stored_, a.field(0, stored_)),
            c_.invert(c_.either(normal, fraction)),
            top,
            c_.both(top, fraction)};
  }

  /// unpack() with a subnormal's leading one moved to the top.
  Unpacked unpack_normalised(const Num& a) {
    Unpacked x = unpack(a);
    const Num zeros = leading_zeros(x.significand.bits(precision()));
    x.significand = shift_up(x.significand, zeros, precision());
    x.exponent = c_.subtract(x.exponent, zeros);
    return x;
  }

  Num join(const Num& a, const Num& b) { return c_.bitwise(GateKind::Or, a, b); }
  Num plus(const Num& a, int constant) { return c_.add(a, Num::constant(constant)); }
  Num shift_up(const Num& a, const Num& amount, int width) {
    return c_.shift_left(a, amount.bits(amount.width() - 1)).field(0, width);
  }

  /// The number of zeros above the highest one. It is meaningless if every bit is zero.
  Num leading_zeros(const Bus& bits) {
    if (bits.size() == 1) return {};
    const int quarter = 1 << std::max(ceil_log2(static_cast<int>(bits.size())) - 2, 0);
    std::vector<Num> counts;
    Bus occupied;
    for (int end = static_cast<int>(bits.size()); end > 0; end -= quarter) {
      const Bus group(bits.begin() + std::max(end - quarter, 0), bits.begin() + end);
      counts.push_back(leading_zeros(group));
      occupied.push_back(c_.any(group));
    }
    occupied.resize(4, kOne);
    const Bit lower_half = c_.invert(c_.either(occupied[0], occupied[1]));
    const Bit odd = c_.both(c_.invert(occupied[0]), c_.either(occupied[1], c_.invert(occupied[2])));
    const Bus group{odd, counts.size() > 2 ? lower_half : kZero};
    return join(Num::of_unsigned(group) << ceil_log2(quarter), c_.choose(group, counts));
  }

  /// An unsigned value shifted down, with the lowest bit set if anything was lost.
  Num shift_down_sticky(const Num& a, const Num& amount) {
    const Bus by = amount.bits(amount.width() - 1);
    const int width = a.width() - 1;
    const Num kept_mask = c_.shift_right(Num::constant(-1) << width, by);
    // Bit i of `a` is lost when the amount exceeds i, which is bit width - 1 - i of the shifted mask.
    Bus lost_mask = kept_mask.bits(width);
    std::reverse(lost_mask.begin(), lost_mask.end());
    const Bit lost = c_.nonzero(c_.bitwise(GateKind::And, a, Num::of_unsigned(lost_mask)));
    return join(c_.shift_right(a, by), Num::of(lost));
  }

  /// Rounds and packs a float. `value` is normalised in `width` bits, or is subnormal with `field_less_one` zero.
  Num round(Bit sign, Num value, int width, const Num& field_less_one, const Specials& specials) {
    value = shorten(value, width);
    const Bit up = c_.both(value[1], c_.either(value[0], value[2]));
    // The hidden bit, and a carry out of the rounding, add into the exponent field.
    const Num pattern = c_.add(field_less_one << stored_, value >> 2, up);
    const Num field = pattern >> stored_;
    const Bit overflow = c_.either(c_.nonzero(field >> exponent_bits_),
                                   c_.equal(field.field(0, exponent_bits_), Num::constant((1 << exponent_bits_) - 1)));
    const Bit special = c_.either(specials.nan, specials.infinite);
    const Bit all_ones = c_.either(special, c_.both(overflow, c_.invert(specials.zero)));
    const Num infinity = Num::constant(soft::infinity(format_));
    const Num result = c_.choose({specials.zero, all_ones}, {magnitude(pattern), Num(), infinity, infinity});
    return join(join(result, Num::of(specials.nan) << (stored_ - 1)), Num::of(c_.both(sign, c_.invert(specials.nan)))
                                                                          << (format_.width - 1));
  }

  /// round() for any `value` of `width` bits, whose top bit would have the biased exponent `top_exponent`.
  Num normalise_and_round(Bit sign, const Num& value, int width, const Num& top_exponent, const Specials& specials) {
    const Num zeros = leading_zeros(value.bits(width));
    const Num field_less_one = c_.subtract(plus(top_exponent, -1), zeros);
    const Bit subnormal = field_less_one.sign();
    const int bits = field_less_one.width();
    const Num shift = c_.mux(subnormal, c_.subtract(Num(), field_less_one).field(0, bits), Num());
    const Num aligned = shift_down_sticky(shorten(shift_up(value, zeros, width), width), shift);
    return round(sign, aligned, precision() + 2, c_.mux(subnormal, Num(), field_less_one.field(0, bits - 1)), specials);
  }

 private:
  /// The top bits of a value, followed by a rounding bit and a sticky bit.
  Num shorten(const Num& value, int width) {
    const int extra = width - precision() - 2;
    if (extra <= 0) return value << -extra;
    return join(value >> extra, Num::of(c_.any(value.bits(extra))));
  }

  Circuit& c_;
  soft::Format format_;
  int stored_;
  int exponent_bits_;
};

Num float_to_fixed(Circuit& c, const ScalarOp& op, const Num& a) {
  FloatUnit unit(c, op.operands[0]);
  const Unpacked x = unit.unpack(a);
  // Two bits below the result's last place decide any rounding. Lifted by `headroom`, a value has overflowed
  // and wraps to zero, so nothing needs to go higher.
  const int headroom = op.result.width() + 3;
  const int unshifted = headroom + unit.bias() + unit.precision() - 1 - op.result.fraction_bits() - 2;
  const Num distance = c.subtract(Num::constant(unshifted), x.exponent);
  const Num shift = c.mux(c.either(distance.sign(), x.infinite), Num(), distance.field(0, distance.width() - 1));
  const Num magnitude = unit.shift_down_sticky(c.mux(x.nan, Num(), x.significand) << headroom, shift);
  return cast_fixed(c, c.negate_if(x.sign, magnitude), op.result.fraction_bits() + 2, op.result, op.rounding,
                    op.overflow);
}

}  // namespace

Bit float_is_nan(Circuit& circuit, Type type, const Num& a) { return FloatUnit(circuit, type).unpack(a).nan; }

Num float_add(Circuit& circuit, Type type, const Num& a, const Num& b, bool subtract) {
  Circuit& c = circuit;
  FloatUnit unit(c, type);
  const Unpacked x = unit.unpack(a);
  const Unpacked y = unit.unpack(b);
  const Bit y_sign = subtract ? c.invert(y.sign) : y.sign;
  const Bit opposite = c.differ(x.sign, y_sign);
  const Bit swap = c.less(unit.magnitude(a), unit.magnitude(b));
  const Num exponent = c.mux(swap, y.exponent, x.exponent);
  const int exponent_bits = type.exponent_bits();
  const Num gap = c.mux(swap, c.subtract(y.exponent, x.exponent).field(0, exponent_bits),
                        c.subtract(x.exponent, y.exponent).field(0, exponent_bits));

  // One bit above for a carry; guard, round and sticky below.
  const int width = unit.precision() + 4;
  const Num large = c.mux(swap, y.significand, x.significand) << 3;
  const Num small = unit.shift_down_sticky(c.mux(swap, x.significand, y.significand) << 3, gap);
  const Num total =
      c.add(large, c.bitwise(GateKind::Xor, small, Num::of_signed({opposite})), opposite, width).field(0, width);

  // A one planted at the smallest exponent stops the shift there, which leaves a subnormal.
  const Num stop = c.shift_right(Num::constant(1) << (width - 1), exponent.bits(exponent_bits));
  const Num zeros = unit.leading_zeros(unit.join(total, stop).bits(width));
  const Bit zero = c.invert(c.nonzero(total));
  const Bit sign = c.both(c.mux(swap, Num::of(y_sign), Num::of(x.sign))[0], c.invert(c.both(zero, opposite)));
  const Bit nan = c.either(c.either(x.nan, y.nan), c.both(opposite, c.both(x.infinite, y.infinite)));
  return unit.round(sign, unit.shift_up(total, zeros, width), width,
                    c.subtract(exponent, zeros).field(0, exponent_bits), {nan, c.either(x.infinite, y.infinite), zero});
}

Num float_multiply(Circuit& circuit, Type type, const Num& a, const Num& b) {
  Circuit& c = circuit;
  FloatUnit unit(c, type);
  const Unpacked x = unit.unpack(a);
  const Unpacked y = unit.unpack(b);
  const Bit infinite = c.either(x.infinite, y.infinite);
  const Bit zero = c.either(x.zero, y.zero);
  const int width = 2 * unit.precision();
  return unit.normalise_and_round(c.differ(x.sign, y.sign), c.multiply(x.significand, y.significand).field(0, width),
                                  width, unit.plus(c.add(x.exponent, y.exponent), 1 - unit.bias()),
                                  {c.either(c.either(x.nan, y.nan), c.both(infinite, zero)), infinite, zero});
}

Num float_multiply_add(Circuit& circuit, Type type, const Num& a, const Num& b, const Num& addend) {
  Circuit& c = circuit;
  FloatUnit unit(c, type);
  const Unpacked x = unit.unpack_normalised(a);
  const Unpacked y = unit.unpack_normalised(b);
  const Unpacked z = unit.unpack_normalised(addend);
  const Bit product_sign = c.differ(x.sign, y.sign);
  const Bit product_zero = c.either(x.zero, y.zero);
  const Bit product_infinite = c.either(x.infinite, y.infinite);
  const Bit opposite = c.differ(product_sign, z.sign);

  // Both terms get the exact product's bits and three more. The exponents are those of their top bits.
  const int width = 2 * unit.precision() + 3;
  const Num product = c.multiply(x.significand, y.significand).field(0, width - 3) << 3;
  const Num third = z.significand << (width - unit.precision());
  const Num product_exponent = unit.plus(c.add(x.exponent, y.exponent), 1 - unit.bias());
  const Num lead = c.subtract(product_exponent, z.exponent);
  const Bit swap = c.either(product_zero, c.both(lead.sign(), c.invert(z.zero)));
  const Num gap = c.negate_if(lead.sign(), lead).field(0, lead.width());
  const Num small = unit.shift_down_sticky(c.mux(swap, product, third).field(0, width), gap);
  const Num total =
      c.add(c.mux(swap, third, product), c.bitwise(GateKind::Xor, small, Num::of_signed({opposite})), opposite);

  const Bit zero = c.invert(c.nonzero(total));
  const Bit finite_sign = c.both(c.differ(c.mux(swap, Num::of(z.sign), Num::of(product_sign))[0], total.sign()),
                                 c.invert(c.both(zero, opposite)));
  const Bit sign =
      c.mux(product_infinite, Num::of(product_sign), c.mux(z.infinite, Num::of(z.sign), Num::of(finite_sign)))[0];
  const Bit invalid = c.both(product_infinite, c.either(product_zero, c.both(z.infinite, opposite)));
  return unit.normalise_and_round(
      sign, c.negate_if(total.sign(), total).field(0, width + 1), width + 1,
      unit.plus(c.mux(swap, z.exponent, product_exponent), 1),
      {c.either(c.either(x.nan, y.nan), c.either(z.nan, invalid)), c.either(product_infinite, z.infinite), zero});
}

Num float_divide(Circuit& circuit, Type type, const Num& a, const Num& b) {
  Circuit& c = circuit;
  FloatUnit unit(c, type);
  const Unpacked x = unit.unpack_normalised(a);
  const Unpacked y = unit.unpack_normalised(b);
  const int bits = unit.precision() + 2;
  const auto [quotient, remainder] = c.divide(x.significand << (bits - 1), y.significand, bits);
  const Bit nan = c.either(c.either(x.nan, y.nan), c.either(c.both(x.zero, y.zero), c.both(x.infinite, y.infinite)));
  return unit.normalise_and_round(c.differ(x.sign, y.sign), unit.join(quotient << 1, Num::of(c.nonzero(remainder))),
                                  bits + 1, unit.plus(c.subtract(x.exponent, y.exponent), unit.bias()),
                                  {nan, c.either(x.infinite, y.zero), c.either(x.zero, y.infinite)});
}

Num float_sqrt(Circuit& circuit, Type type, const Num& a) {
  Circuit& c = circuit;
  FloatUnit unit(c, type);
  const Unpacked x = unit.unpack_normalised(a);
  const int bits = unit.precision() + 1;
  // Twice the result's biased exponent, plus one if a factor of two must move into the significand.
  const Num doubled = unit.plus(x.exponent, unit.bias());
  const auto [root, remainder] = c.square_root(c.shift_left(x.significand, {doubled[0]}) << bits);
  const Bit nan = c.either(x.nan, c.both(x.sign, c.invert(x.zero)));
  return unit.normalise_and_round(x.sign, unit.join(root << 1, Num::of(c.nonzero(remainder))), bits + 1, doubled >> 1,
                                  {nan, x.infinite, x.zero});
}

Bit float_compare(Circuit& circuit, Op op, Type type, const Num& a, const Num& b) {
  Circuit& c = circuit;
  FloatUnit unit(c, type);
  const Unpacked x = unit.unpack(a);
  const Unpacked y = unit.unpack(b);
  const Bit both_zero = c.both(x.zero, y.zero);
  const auto below = [&](const Num& p, Bit p_sign, const Num& q, Bit q_sign) {
    const auto rank = [&](const Num& value, Bit sign) {
      return c.bitwise(GateKind::Xor, unit.magnitude(value), Num::of_signed({sign}));
    };
    return c.both(c.less(rank(p, p_sign), rank(q, q_sign)), c.invert(both_zero));
  };
  const Bit holds = op == Op::Equal  ? c.either(c.equal(a, b), both_zero)
                    : op == Op::Less ? below(a, x.sign, b, y.sign)
                                     : c.invert(below(b, y.sign, a, x.sign));
  return c.both(holds, c.invert(c.either(x.nan, y.nan)));
}

Num float_cast(Circuit& circuit, const ScalarOp& op, const Num& a) {
  const Type from = op.operands[0];
  if (!op.result.is_float()) return float_to_fixed(circuit, op, a);
  FloatUnit target(circuit, op.result);
  if (from.is_float()) {
    FloatUnit source(circuit, from);
    const Unpacked x = source.unpack(a);
    return target.normalise_and_round(x.sign, x.significand, source.precision(),
                                      target.plus(x.exponent, target.bias() - source.bias()),
                                      {x.nan, x.infinite, x.zero});
  }
  const int width = from.width();
  return target.normalise_and_round(a.sign(), circuit.negate_if(a.sign(), a).field(0, width), width,
                                    Num::constant(from.integer_bits() - 1 + target.bias()),
                                    {.zero = circuit.invert(circuit.nonzero(a))});
}

}  // namespace headrace
