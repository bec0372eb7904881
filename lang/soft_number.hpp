// Fixed-point and floating-point arithmetic in plain integers. Generated emulators embed this file, so it is C++17 and
// includes nothing.
#pragma once

namespace headrace::soft {

/// A fixed-point value in units of its last place, or a float's bit pattern.
__extension__ using Bits = __int128;
__extension__ using Magnitude = unsigned __int128;

struct Format {
  bool is_float;
  bool is_signed;
  int width;
  int fraction;
};

// In the order of headrace::Rounding and headrace::Overflow.
enum Round { kTruncate, kTowardZero, kHalfUp, kHalfToZero, kHalfDown, kHalfAway, kHalfEven };
enum Excess { kWrap, kSaturate, kSaturateSymmetric, kSaturateToZero };

/// (-1)^negative * magnitude * 2^exponent.
struct Exact {
  enum Kind { kFinite, kInfinite, kNan } kind;
  bool negative;
  Magnitude magnitude;
  int exponent;
};

constexpr Magnitude low_mask(int bits) { return bits >= 128 ? ~Magnitude{0} : (Magnitude{1} << bits) - 1; }

constexpr int bit_length(Magnitude value) {
  const auto high = static_cast<unsigned long long>(value >> 64);
  const auto low = static_cast<unsigned long long>(value);
  return high != 0 ? 128 - __builtin_clzll(high) : low != 0 ? 64 - __builtin_clzll(low) : 0;
}

constexpr Bits highest(Format f) { return static_cast<Bits>(low_mask(f.width - (f.is_signed ? 1 : 0))); }
constexpr Bits lowest(Format f) { return f.is_signed ? -highest(f) - 1 : 0; }
constexpr int bias(Format f) { return (1 << (f.width - f.fraction - 2)) - 1; }
constexpr Bits infinity(Format f) { return static_cast<Bits>(low_mask(f.width - 1) - low_mask(f.fraction)); }
constexpr Bits sign_bit(Format f) { return Bits{1} << (f.width - 1); }
/// The only NaN that any engine produces.
constexpr Bits nan(Format f) { return infinity(f) | Bits{1} << (f.fraction - 1); }
constexpr bool is_nan(Bits x, Format f) { return (x & (sign_bit(f) - 1)) > infinity(f); }

/// The value of format `f` that has the low bits of `pattern`.
constexpr Bits from_pattern(Magnitude pattern, Format f) {
  pattern &= low_mask(f.width);
  if (f.is_float) return is_nan(static_cast<Bits>(pattern), f) ? nan(f) : static_cast<Bits>(pattern);
  const bool negative = f.is_signed && (pattern >> (f.width - 1)) != 0;
  return static_cast<Bits>(negative ? pattern | ~low_mask(f.width) : pattern);
}

constexpr Exact unpack(Bits x, Format f) {
  const auto pattern = static_cast<Magnitude>(x);
  if (!f.is_float) return {Exact::kFinite, x < 0, x < 0 ? -pattern : pattern, -f.fraction};
  const bool negative = (x & sign_bit(f)) != 0;
  if ((x & infinity(f)) == infinity(f)) return {is_nan(x, f) ? Exact::kNan : Exact::kInfinite, negative, 0, 0};
  const int field = static_cast<int>((x & infinity(f)) >> f.fraction);
  const Magnitude hidden = Magnitude{field != 0 ? 1U : 0U} << f.fraction;
  return {Exact::kFinite, negative, (pattern & low_mask(f.fraction)) | hidden,
          (field != 0 ? field : 1) - bias(f) - f.fraction};
}

/// The magnitude of `x` without its `shift` lowest bits (at least one).
constexpr Magnitude round_off(const Exact& x, int shift, Round mode) {
  const Magnitude kept = shift >= 128 ? 0 : x.magnitude >> shift;
  const bool half = shift <= 128 && ((x.magnitude >> (shift - 1)) & 1) != 0;
  const bool rest = (x.magnitude & low_mask(shift - 1)) != 0;
  bool grow = false;
  switch (mode) {
    case kTruncate: grow = x.negative && (half || rest); break;
    case kTowardZero: break;
    case kHalfUp: grow = half && (rest || !x.negative); break;
    case kHalfToZero: grow = half && rest; break;
    case kHalfDown: grow = half && (rest || x.negative); break;
    case kHalfAway: grow = half; break;
    case kHalfEven: grow = half && (rest || (kept & 1) != 0); break;
  }
  return kept + (grow ? 1 : 0);
}

constexpr Bits pack_float(const Exact& x, Format f) {
  if (x.kind == Exact::kNan) return nan(f);
  const Bits sign = x.negative ? sign_bit(f) : 0;
  if (x.kind == Exact::kInfinite) return sign | infinity(f);
  if (x.magnitude == 0) return sign;
  const int leading = x.exponent + bit_length(x.magnitude) - 1 + bias(f);
  const int field = leading > 1 ? leading : 1;
  const int shift = field - bias(f) - f.fraction - x.exponent;
  const Magnitude significand = shift > 0 ? round_off(x, shift, kHalfEven) : x.magnitude << -shift;
  // The hidden bit, and a carry out of the rounding, add into the exponent field.
  const Bits pattern = (Bits{field - 1} << f.fraction) + static_cast<Bits>(significand);
  return sign | (pattern < infinity(f) ? pattern : infinity(f));
}

constexpr Bits pack_fixed(const Exact& x, Format f, Round rounding, Excess overflow) {
  if (x.kind == Exact::kNan) return 0;
  const int shift = -f.fraction - x.exponent;
  const Magnitude magnitude = shift > 0 ? round_off(x, shift, rounding) : shift <= -128 ? 0 : x.magnitude << -shift;
  const Magnitude pattern = x.negative ? -magnitude : magnitude;
  if (overflow == kWrap) return from_pattern(pattern, f);
  const Bits floor = overflow == kSaturateSymmetric && f.is_signed ? -highest(f) : lowest(f);
  const Magnitude limit = x.negative ? -static_cast<Magnitude>(floor) : static_cast<Magnitude>(highest(f));
  const bool huge = x.kind == Exact::kInfinite || (x.magnitude != 0 && bit_length(x.magnitude) - shift > 128);
  if (!huge && magnitude <= limit) return static_cast<Bits>(pattern);
  return overflow == kSaturateToZero ? 0 : x.negative ? floor : highest(f);
}

constexpr Bits pack(const Exact& x, Format f, Round rounding, Excess overflow) {
  return f.is_float ? pack_float(x, f) : pack_fixed(x, f, rounding, overflow);
}

// The large functions stay out of line, as generated code calls them from many places.
[[gnu::noinline]] constexpr Bits convert(Bits x, Format from, Format to, Round rounding, Excess overflow) {
  return pack(unpack(x, from), to, rounding, overflow);
}

constexpr Magnitude floor_sqrt(Magnitude value) {
  Magnitude root = 0;
  for (int bit = (bit_length(value) - 1) / 2; bit >= 0; --bit) {
    const Magnitude trial = root | Magnitude{1} << bit;
    if (trial * trial <= value) root = trial;
  }
  return root;
}

constexpr bool is_zero(const Exact& x) { return x.kind == Exact::kFinite && x.magnitude == 0; }

/// The same value with a magnitude of exactly `bits` bits, if it is not zero.
constexpr Exact widen(Exact x, int bits) {
  const int shift = bits - bit_length(x.magnitude);
  return {x.kind, x.negative, x.magnitude << shift, x.exponent - shift};
}

// Each float operation keeps far more bits than any format has, with the lowest set if anything was lost below
// it, so that pack_float() rounds as it would the exact result.

[[gnu::noinline]] constexpr Bits float_add(Bits a, Bits b, Format f) {
  if (is_nan(a, f) || is_nan(b, f)) return nan(f);
  const bool swap = (a & (sign_bit(f) - 1)) < (b & (sign_bit(f) - 1));
  const Exact large = unpack(swap ? b : a, f);
  const Exact small = unpack(swap ? a : b, f);
  const bool opposite = large.negative != small.negative;
  if (large.kind == Exact::kInfinite) return small.kind == Exact::kInfinite && opposite ? nan(f) : swap ? b : a;
  const int gap = large.exponent - small.exponent;
  const Magnitude addend = gap <= 64 ? small.magnitude << (64 - gap) : small.magnitude != 0 ? 1 : 0;
  const Magnitude total = opposite ? (large.magnitude << 64) - addend : (large.magnitude << 64) + addend;
  return pack_float({Exact::kFinite, large.negative && !(opposite && total == 0), total, large.exponent - 64}, f);
}

constexpr Bits float_negate(Bits a, Format f) { return is_nan(a, f) ? nan(f) : a ^ sign_bit(f); }

[[gnu::noinline]] constexpr Bits float_multiply(Bits a, Bits b, Format f) {
  const Exact x = unpack(a, f);
  const Exact y = unpack(b, f);
  const bool infinite = x.kind == Exact::kInfinite || y.kind == Exact::kInfinite;
  if (is_nan(a, f) || is_nan(b, f) || (infinite && (is_zero(x) || is_zero(y)))) return nan(f);
  return pack_float({infinite ? Exact::kInfinite : Exact::kFinite, x.negative != y.negative, x.magnitude * y.magnitude,
                     x.exponent + y.exponent},
                    f);
}

[[gnu::noinline]] constexpr Bits float_multiply_add(Bits a, Bits b, Bits c, Format f) {
  const Exact x = unpack(a, f);
  const Exact y = unpack(b, f);
  if (x.kind != Exact::kFinite || y.kind != Exact::kFinite || is_zero(x) || is_zero(y))
    return float_add(float_multiply(a, b, f), c, f);
  const Exact product =
      widen({Exact::kFinite, x.negative != y.negative, x.magnitude * y.magnitude, x.exponent + y.exponent}, 126);
  const Exact addend = widen(unpack(c, f), 126);
  if (addend.kind != Exact::kFinite) return c;
  if (is_zero(addend)) return pack_float(product, f);
  const bool swap =
      product.exponent != addend.exponent ? product.exponent < addend.exponent : product.magnitude < addend.magnitude;
  const Exact large = swap ? addend : product;
  const Exact small = swap ? product : addend;
  const int gap = large.exponent - small.exponent;
  const Magnitude aligned = (gap < 128 ? small.magnitude >> gap : 0) | ((small.magnitude & low_mask(gap)) != 0 ? 1 : 0);
  const Magnitude total = large.negative != small.negative ? large.magnitude - aligned : large.magnitude + aligned;
  return pack_float({Exact::kFinite, large.negative && total != 0, total, large.exponent}, f);
}

[[gnu::noinline]] constexpr Bits float_divide(Bits a, Bits b, Format f) {
  const Exact x = widen(unpack(a, f), 126);
  const Exact y = unpack(b, f);
  const bool negative = x.negative != y.negative;
  if (is_nan(a, f) || is_nan(b, f) || (is_zero(x) && is_zero(y))) return nan(f);
  if (y.kind == Exact::kInfinite) return x.kind == Exact::kInfinite ? nan(f) : negative ? sign_bit(f) : 0;
  if (x.kind == Exact::kInfinite || y.magnitude == 0) return pack_float({Exact::kInfinite, negative, 0, 0}, f);
  const Magnitude quotient = x.magnitude / y.magnitude | (x.magnitude % y.magnitude != 0 ? 1 : 0);
  return pack_float({Exact::kFinite, negative, quotient, x.exponent - y.exponent}, f);
}

[[gnu::noinline]] constexpr Bits float_sqrt(Bits a, Format f) {
  Exact x = widen(unpack(a, f), 124);
  if (is_zero(x) || a == infinity(f)) return a;
  if (x.negative || x.kind == Exact::kNan) return nan(f);
  if (x.exponent % 2 != 0) x = widen(x, 125);
  const Magnitude root = floor_sqrt(x.magnitude);
  return pack_float({Exact::kFinite, false, root | (root * root != x.magnitude ? 1 : 0), x.exponent / 2}, f);
}

/// An integer that sorts as the float does, for anything but NaN.
constexpr Bits float_rank(Bits a, Format f) { return (a & sign_bit(f)) != 0 ? sign_bit(f) - a : a; }

/// The Logic op on `width` bits.
template <class Integer>
constexpr Integer logic(Integer a, Integer b, Integer function, int width) {
  const auto spread = [function](int bit) { return -(function >> bit & 1); };
  const Integer z = b ^ spread(0);
  const Integer and_or = (a & z) | ((a | z) & spread(2));
  const Integer combined = (and_or & ~spread(3)) | ((a ^ z ^ spread(2)) & spread(3));
  return (combined ^ spread(1)) & ((Integer{1} << width) - 1);
}

}  // namespace headrace::soft
