// Type, a fixed-point or floating-point format, and the rounding and overflow modes of a cast.
#pragma once

#include <string>
#include <string_view>

#include "headrace/error.hpp"

namespace headrace {

/// How a cast to fixed point drops low bits. Casts to a float always round to nearest even.
enum class Rounding {
  Truncate,    ///< AP_TRN: toward minus infinity
  TowardZero,  ///< AP_TRN_ZERO
  HalfUp,      ///< AP_RND
  HalfToZero,  ///< AP_RND_ZERO
  HalfDown,    ///< AP_RND_MIN_INF
  HalfAway,    ///< AP_RND_INF
  HalfEven,    ///< AP_RND_CONV
};

/// What a cast to fixed point does with a rounded value that does not fit.
enum class Overflow {
  Wrap,               ///< AP_WRAP
  Saturate,           ///< AP_SAT
  SaturateSymmetric,  ///< AP_SAT_SYM: a signed result is never below minus its largest value
  SaturateToZero,     ///< AP_SAT_ZERO
};

/// A fixed-point or floating-point number format, or a vector of one.
///
/// Memories hold up to 64 bits a lane. Other values may grow to 128 bits (127 if unsigned).
class Type {
 public:
  /// One unsigned bit: the type of conditions.
  Type() = default;

  /// As ap_fixed<width, integer_bits>; integer_bits counts the sign and may be negative or above the width.
  static Type fixed(int width, int integer_bits, Location where = Location::current());
  static Type ufixed(int width, int integer_bits, Location where = Location::current());
  static Type integer(int width, Location where = Location::current()) { return fixed(width, width, where); }
  static Type uinteger(int width, Location where = Location::current()) { return ufixed(width, width, where); }
  static Type boolean() { return {}; }
  /// IEEE 754 layout with 2 to 11 exponent bits and 1 to 52 stored mantissa bits.
  static Type floating(int exponent_bits, int mantissa_bits, Location where = Location::current());
  static Type float16() { return floating(5, 10); }
  static Type bfloat16() { return floating(8, 7); }
  static Type float32() { return floating(8, 23); }
  static Type float64() { return floating(11, 52); }
  /// Reads what name() writes, and also ap_fixed<W,I>, ap_ufixed<W,I>, float16, bfloat16, float32 and float64.
  static Type parse(std::string_view text);

  /// A vector of `count` elements of this format.
  Type lanes(int count, Location where = Location::current()) const;
  Type element() const { return lanes(1); }

  int lanes() const { return lanes_; }
  /// Bits in one lane.
  int width() const { return width_; }
  bool is_float() const { return is_float_; }
  bool is_signed() const { return is_signed_; }
  /// Bits below the binary point; for a float, the stored mantissa bits.
  int fraction_bits() const { return fraction_bits_; }
  int integer_bits() const { return width_ - fraction_bits_; }
  int exponent_bits() const { return width_ - fraction_bits_ - 1; }
  /// The finite extremes, rounded toward zero to a double.
  double lowest() const;
  double highest() const;
  /// The type as text, such as "fixed<16,6>", "ufixed<8,8>[4]" or "float<8,23>".
  std::string name() const;

  bool operator==(const Type&) const = default;

 private:
  int width_ = 1;
  int fraction_bits_ = 0;
  int lanes_ = 1;
  bool is_signed_ = false;
  bool is_float_ = false;
};

}  // namespace headrace
