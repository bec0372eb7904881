// The gates for one lanewise op on one lane, in fixed point or in floats.
#pragma once

#include "lang/scalar_op.hpp"
#include "manager/gates/circuit.hpp"

namespace headrace {

/// The gates of one lanewise op. Operands and result are raw values, as in evaluate().
Num expand_op(Circuit& circuit, const ScalarOp& op, const Num& a, const Num& b, const Num& c);

/// `value`, which has `fraction` bits below its binary point, cast to a fixed-point type.
Num cast_fixed(Circuit& circuit, const Num& value, int fraction, Type to, Rounding rounding, Overflow overflow);

/// A raw value brought into the type's range.
Num fit_fixed(Circuit& circuit, const Num& rounded, Type to, Overflow overflow);
/// The value, or zero if it is negative.
Num rectified(Circuit& circuit, const Num& value);
/// fit_fixed() of rectified(), in one multiplexer.
Num fit_rectified(Circuit& circuit, const Num& value, Type to, Overflow overflow);

Num float_add(Circuit& circuit, Type type, const Num& a, const Num& b, bool subtract);
Num float_multiply(Circuit& circuit, Type type, const Num& a, const Num& b);
Num float_multiply_add(Circuit& circuit, Type type, const Num& a, const Num& b, const Num& addend);
Num float_divide(Circuit& circuit, Type type, const Num& a, const Num& b);
Num float_sqrt(Circuit& circuit, Type type, const Num& a);
/// Compares two floats. `op` is Less, LessEqual or Equal.
Bit float_compare(Circuit& circuit, Op op, Type type, const Num& a, const Num& b);
/// A Cast from or to a float.
Num float_cast(Circuit& circuit, const ScalarOp& op, const Num& a);
Bit float_is_nan(Circuit& circuit, Type type, const Num& a);

}  // namespace headrace
