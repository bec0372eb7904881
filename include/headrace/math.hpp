#pragma once

#include "headrace/stream.hpp"

namespace headrace {

// Floats, with a result of the same format. "ulp" is a unit in the last place of the result.

/// Correctly rounded.
Stream sqrt(const Operand& x);
/// Within 1 ulp.
Stream exp(const Operand& x);
/// Within 1 ulp.
Stream log(const Operand& x);

// Fixed point, with a result of the type given. Results too large for it saturate.

/// The exact quotient, rounded toward zero. A zero divisor gives zero.
Stream divide(const Operand& a, const Operand& b, Type result);
/// The exact root, rounded down. A negative argument gives zero.
Stream sqrt(const Operand& x, Type result);
/// Within 1 ulp, for results of up to 53 bits.
Stream exp(const Operand& x, Type result);
/// Within 1 ulp, for results of up to 48 fraction bits. An argument of zero or less gives the lowest value.
Stream log(const Operand& x, Type result);

}  // namespace headrace
