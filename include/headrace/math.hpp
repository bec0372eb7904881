// Division, square roots, exponentials and logarithms of streams, each with its error bound.
#pragma once

#include "headrace/stream.hpp"

namespace headrace {

// These take a float and give the same format. An "ulp" is a unit in the last place of the result.

/// The root, correctly rounded.
Stream sqrt(const Operand& x);
/// e^x, within 1 ulp.
Stream exp(const Operand& x);
/// The natural logarithm, within 1 ulp.
Stream log(const Operand& x);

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

}  // namespace headrace
