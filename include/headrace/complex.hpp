// Complex, a pair of streams with the arithmetic of complex numbers.
#pragma once

#include "headrace/stream.hpp"

namespace headrace {

/// Each part follows the rules of its type, so fixed point grows and floats round after every op.
struct Complex {
  Stream re;
  Stream im;

  /// From lanes that are real and imaginary parts in turn, as in an array of std::complex.
  static Complex from_lanes(const Stream& lanes, Location where = Location::current());
  /// The reverse, for a port or a memory.
  Stream to_lanes(Location where = Location::current()) const;

  Complex cast(Type to, Rounding rounding = Rounding::Truncate, Overflow overflow = Overflow::Wrap,
               Location where = Location::current()) const;
  /// Stream::offset() of both parts, with a boundary value of zero.
  Complex offset(int ticks, Location where = Location::current()) const;
};

/// A Complex with the line that wrote it.
struct ComplexOperand {
  // NOLINTNEXTLINE(google-explicit-constructor): implicit conversion is how operators learn the caller's line.
  ComplexOperand(const Complex& z, Location where = Location::current()) : re(z.re, where), im(z.im, where) {}
  Operand re;
  Operand im;
};

Complex operator+(const ComplexOperand& a, const ComplexOperand& b);
Complex operator-(const ComplexOperand& a, const ComplexOperand& b);
Complex operator-(const ComplexOperand& a);
/// (a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re).
Complex operator*(const ComplexOperand& a, const ComplexOperand& b);
Complex operator*(const ComplexOperand& a, const Operand& factor);
Complex operator*(const Operand& factor, const ComplexOperand& a);
/// a * conj(b) / norm(b), for floats.
Complex operator/(const ComplexOperand& a, const ComplexOperand& b);
Complex conj(const ComplexOperand& a);
/// The square of the magnitude.
Stream norm(const ComplexOperand& a);
Complex select(const Operand& condition, const ComplexOperand& if_true, const ComplexOperand& if_false);

}  // namespace headrace
