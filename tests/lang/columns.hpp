// Each op of the language beside its definition.
#pragma once

#include "tests/lang/op_table.hpp"

namespace headrace::test {

Columns float_unary_ops(Type type);
/// Unary ops included.
Columns float_ops(Type type);
/// `quotient` is the type given to divide() and sqrt().
Columns fixed_ops(Type a, Type b, Type quotient);

/// For unsigned integers. Bits of the second choose the function.
Columns logic_ops();
Column cast_to(Type from, Type to, Rounding rounding = Rounding::Truncate, Overflow overflow = Overflow::Wrap);
/// Every rounding mode with every overflow mode.
Columns casts_in_all_modes(Type from, Type to);
Column reinterpret_as(Type to);

}  // namespace headrace::test
