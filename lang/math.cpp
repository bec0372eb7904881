// Implements math.hpp but for its sines. Quotients and roots are ops; the rest is built from fixed-point ops, so all
// engines agree.
#include "headrace/math.hpp"

#include <algorithm>
#include <cmath>

#include "lang/approximation.hpp"

namespace headrace {
namespace {

constexpr int kTableBits = 5;
constexpr int kTableSteps = 1 << kTableBits;

/// ln 2 to `fraction` bits. A long double is too short for ln 2 times a large exponent.
Stream ln2(Builder& builder, int fraction) {
  const soft::Magnitude bits = soft::Magnitude{0xB17217F7D1CF79ABULL} << 64 | 0xC9E3B39803F2F6AFULL;
  return builder.constant({static_cast<Bits>(bits >> (128 - fraction))}, Type::ufixed(fraction, 0));
}

struct Scaled {
  Stream mantissa;
  Stream exponent;
};

/// e^x as a mantissa in (0.98, 2) times a power of two. Arguments beyond +-limit are clamped somewhere past it.
Scaled exp_parts(Builder& builder, const Stream& argument, int limit, int precision) {
  const int integer_bits = ceil_log2(limit + 1) + 1;
  const Stream x = argument.cast(fixed_type(true, integer_bits, precision), Rounding::Truncate, Overflow::Saturate);
  // x = steps * ln 2 / 32 + r. The step count may be a little off, as r is then computed exactly.
  const Stream log2e = wide_constant(builder, 1 / std::log(2.0L), fixed_type(false, 1, integer_bits + 10));
  const Stream steps =
      (trim(x, integer_bits, 11) * log2e).cast(fixed_type(true, integer_bits + 1, kTableBits), Rounding::HalfUp);
  const Stream r = trim(x - steps * ln2(builder, precision + integer_bits + 1), -kTableBits, precision);
  const Stream series = power_series(builder, r, 0.0125L, precision, [](int n) { return 1 / std::tgamma(n + 1.0L); });
  const Type mantissa = fixed_type(false, 1, precision);
  const Stream coarse = lookup(builder, steps.bits(0, kTableBits), mantissa,
                               [](int i) { return std::exp2(static_cast<long double>(i) / kTableSteps); });
  return {(coarse * series).cast(mantissa), trim(steps, integer_bits + 1, 0)};
}

/// A nonzero unsigned integer as a mantissa in [1, 2) times a power of two.
Scaled normalise(Builder& builder, Stream bits) {
  const int width = bits.type().width();
  Stream exponent = builder.stream(width - 1);
  for (int step = (1 << ceil_log2(width)) / 2; step >= 1; step /= 2) {
    const Stream empty = bits.bits(width - step, step) == 0;
    bits = select(empty, bits.bits(0, width - step) << step, bits);
    exponent = (exponent - (empty << ceil_log2(step))).cast(Type::integer(9));
  }
  return {bits.scaled(1 - width), exponent};
}

/// ln of a normalised value. Near 1 the error is relative, as floats need; elsewhere it is below 2^-precision.
Stream log_of_parts(Builder& builder, const Scaled& x, int precision) {
  constexpr int kReciprocalBits = 8;
  const Stream halve = x.mantissa >= 1.5;
  const Stream m = select(halve, x.mantissa.scaled(-1), x.mantissa);
  const Stream index = m.cast(fixed_type(false, 1, kTableBits), Rounding::HalfUp).bits(0, kTableBits + 1);
  // m * c = 1 + r exactly, with c a short reciprocal of m that is exactly 1 near 1.
  const auto reciprocal = [](int i) {
    const long double exact = static_cast<long double>(kTableSteps) / std::clamp(i, 24, 48);
    return std::ldexp(std::round(std::ldexp(exact, kReciprocalBits)), -kReciprocalBits);
  };
  const int fraction = m.type().fraction_bits();
  const Stream c = lookup(builder, index, fixed_type(false, 1, kReciprocalBits), reciprocal);
  const Stream r = trim(m * c - 1, 1 - kTableBits, fraction + kReciprocalBits);
  const Stream series =
      power_series(builder, r, 0.024L, precision, [](int n) { return (n % 2 == 0 ? 1.0L : -1.0L) / (n + 1); });
  const Stream coarse =
      lookup(builder, index, fixed_type(true, 0, precision + 6), [&](int i) { return -std::log(reciprocal(i)); });
  return trim(r * series, 1 - kTableBits, fraction + precision) + coarse +
         trim(x.exponent + halve, 12, 0) * ln2(builder, precision + 11);
}

}  // namespace

Stream floor(const Operand& x) {
  const Builder::Call call{&x};
  const Stream value = call->stream(x);
  const Type type = value.type().element();
  if (!type.is_float())
    return value.cast(fixed_type(type.is_signed(), std::max(type.integer_bits(), 1), 0, call->where()));
  const int stored = type.fraction_bits();
  const Stream exponent = value.bits(stored, type.exponent_bits()) - soft::bias(format_of(type));
  const Stream fraction_mask =
      call->constant({static_cast<Bits>(soft::low_mask(stored))}, Type::uinteger(type.width())) >>
      exponent.cast(Type::uinteger(6), Rounding::Truncate, Overflow::Saturate);
  const Stream pattern = value.bits(0, type.width());
  const Stream sign = value.bits(type.width() - 1, 1);
  // A negative value's magnitude rounds up, and may carry into the exponent.
  const Stream whole = (pattern + select(sign, fraction_mask, 0)).cast(pattern.type()) & ~fraction_mask;
  const Stream below_one = select(value < 0, -1, (sign << (type.width() - 1)).reinterpret(type));
  return select(exponent < 0, below_one, whole.reinterpret(type));
}

Stream ceil(const Operand& x) {
  const Builder::Call call{&x};
  const Stream value = call->stream(x);
  const Type type = value.type();
  if (type.is_float()) return -floor(-value);
  if (type.fraction_bits() <= 0) return floor(value);
  return floor(value) + (value.bits(0, std::min(type.fraction_bits(), type.width())) != 0);
}

Stream fma(const Operand& a, const Operand& b, const Operand& c) {
  const Builder::Call call{&a, &b, &c};
  const Stream first = call->stream(!Builder::number(a) ? a : !Builder::number(b) ? b : c);
  if (!first.type().is_float())
    call->fail("type mismatch: fma takes floats; in fixed point a * b + c is already exact");
  const auto like_first = [&](const Operand& operand) { return call->streams(first.lane(0), operand).second; };
  const Stream x = like_first(a);
  const Stream y = like_first(b);
  return call->lanewise(Op::MultiplyAdd, first.type(), {x, y, like_first(c)});
}

Stream sqrt(const Operand& x) {
  const Builder::Call call{&x};
  const Stream value = float_argument(*call, x, "sqrt");
  return call->lanewise(Op::Sqrt, value.type(), {value});
}

Stream exp(const Operand& x) {
  const Builder::Call call{&x};
  const Stream value = float_argument(*call, x, "exp");
  const Type type = value.type().element();
  const soft::Format format = format_of(type);
  const int stored = type.fraction_bits();
  const auto [mantissa, exponent] = exp_parts(*call, value, soft::bias(format) + stored + 4, stored + 8);

  const Stream below_one = mantissa < 1;
  const Stream normal = select(below_one, (mantissa << 1).cast(mantissa.type()), mantissa);
  // One less than the exponent field, since the hidden bit adds to it. Below zero the result is subnormal.
  const Stream field = exponent - below_one + (soft::bias(format) - 1);
  const Stream shift = (-field).cast(Type::uinteger(7), Rounding::Truncate, Overflow::Saturate);
  const Stream significand = (normal >> shift).cast(fixed_type(false, 2, stored), Rounding::HalfUp);
  const Stream pattern =
      min((max(field, 0) + significand).scaled(stored), static_cast<std::uint64_t>(soft::infinity(format)));
  return select(value == value, pattern.cast(Type::uinteger(type.width())).reinterpret(type),
                NAN);  // NOLINT(misc-redundant-expression): tests for NaN
}

Stream log(const Operand& x) {
  const Builder::Call call{&x};
  const Stream value = float_argument(*call, x, "log");
  const Type type = value.type().element();
  const int stored = type.fraction_bits();
  const Stream field = value.bits(stored, type.exponent_bits());
  Scaled parts = normalise(*call, concat_bits(field != 0, value.bits(0, stored)));
  parts.exponent = parts.exponent + max(field, 1) - (soft::bias(format_of(type)) + stored);
  const Stream finite = log_of_parts(*call, parts, stored + 6).cast(type);
  return select(value > 0, select(value == INFINITY, value, finite),
                select(value == 0, call->stream(-INFINITY, type), NAN));
}

Stream divide(const Operand& a, const Operand& b, Type result) {
  const Builder::Call call{&a, &b};
  check_fixed_result(*call, result);
  const Stream x = call->fixed(a, "a dividend");
  const Stream y = call->fixed(b, "a divisor");
  const int y_fraction = y.type().fraction_bits();
  const int x_fraction = std::max(x.type().fraction_bits(), result.fraction_bits() + y_fraction);
  const Stream dividend = x.cast(fixed_type(x.type().is_signed(), x.type().integer_bits(), x_fraction, call->where()));
  const Stream quotient = dividend.scaled(x_fraction) / y.scaled(y_fraction);
  return quotient.scaled(y_fraction - x_fraction).cast(result, Rounding::TowardZero, Overflow::Saturate);
}

Stream sqrt(const Operand& x, Type result) {
  const Builder::Call call{&x};
  check_fixed_result(*call, result);
  const Stream value = call->fixed(x, "sqrt's argument");
  const int fraction = result.fraction_bits();
  // Bits above the square of the result's range can only saturate it.
  const int root_bits = std::clamp((value.type().integer_bits() + 2 * fraction + 1) / 2, 1, result.width());
  const Type radicand = fixed_type(false, 2 * (root_bits - fraction), 2 * fraction, call->where());
  const Stream root = call->lanewise(Op::Sqrt, fixed_type(false, root_bits - fraction, fraction, call->where()),
                                     {value.cast(radicand, Rounding::Truncate, Overflow::Saturate)});
  return root.cast(result, Rounding::Truncate, Overflow::Saturate);
}

Stream exp(const Operand& x, Type result) {
  const Builder::Call call{&x};
  check_fixed_result(*call, result);
  if (result.width() > 53) call->fail("exp gives up to 53 bits, not {}", result.name());
  const int top = result.integer_bits() + 1;
  const int limit = std::max(std::abs(top), std::abs(result.fraction_bits())) + 3;
  const auto [mantissa, exponent] = exp_parts(*call, call->fixed(x, "exp's argument"), limit, result.width() + 8);
  const Stream shift = (top - exponent).cast(Type::uinteger(7), Rounding::Truncate, Overflow::Saturate);
  return (mantissa >> shift).scaled(top).cast(result, Rounding::HalfUp, Overflow::Saturate);
}

Stream log(const Operand& x, Type result) {
  const Builder::Call call{&x};
  check_fixed_result(*call, result);
  if (result.fraction_bits() > 48) call->fail("log gives up to 48 fraction bits, not {}", result.name());
  const Stream value = call->fixed(x, "log's argument");
  const int precision = std::max(result.fraction_bits(), 2) + 4;
  Scaled parts =
      normalise(*call, value.bits(0, std::max(value.type().width() - (value.type().is_signed() ? 1 : 0), 1)));
  parts.mantissa = parts.mantissa.cast(fixed_type(false, 1, precision));
  parts.exponent = parts.exponent - value.type().fraction_bits();
  const Stream finite = log_of_parts(*call, parts, precision).cast(result, Rounding::HalfUp, Overflow::Saturate);
  return select(value > 0, finite, call->constant({soft::lowest(format_of(result))}, result));
}

}  // namespace headrace
