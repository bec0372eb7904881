// Rounding, division, roots, exponentials, logarithms, sines and cosines of streams, each with its error bound.
#pragma once

#include "headrace/stream.hpp"

namespace headrace {

/// The nearest whole number below or above. A float keeps its format, and fixed point becomes an integer.
Stream floor(const Operand& x);
Stream ceil(const Operand& x);

// These take a float and give the same format. An "ulp" is a unit in the last place of the result.

/// The root, correctly rounded.
Stream sqrt(const Operand& x);
/// e^x, within 1 ulp.
Stream exp(const Operand& x);
/// The natural logarithm, within 1 ulp.
Stream log(const Operand& x);
/// Within 1 ulp for every finite angle, in radians.
Stream sin(const Operand& x);
Stream cos(const Operand& x);
/// a * b + c, rounded once.
Stream fma(const Operand& a, const Operand& b, const Operand& c);

// These take fixed point and give the type `result`. Results too large for it saturate.

/// The exact quotient, rounded toward zero. A zero divisor gives zero.
Stream divide(const Operand& a, const Operand& b, Type result);
/// The exact root, rounded down. A negative argument gives zero.
Stream sqrt(const Operand& x, Type result);
/// e^x within 1 ulp, for results of up to 53 bits.
Stream exp(const Operand& x, Type result);
/// The natural logarithm within 1 ulp, for results of up to 48 fraction bits. An argument of zero or less gives the
/// lowest value.
Stream log(const Operand& x, Type result);
/// Within 1 ulp, for angles of up to 64 bits and results of up to 48 fraction bits.
Stream sin(const Operand& x, Type result);
Stream cos(const Operand& x, Type result);

}  // namespace headrace
