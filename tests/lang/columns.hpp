// The ops of the language as Columns, each of which pairs an op with the result that it must give.
#pragma once

#include "tests/lang/op_table.hpp"

namespace headrace::test {

Columns float_unary_ops(Type type);
/// All the ops on floats, the unary ones included.
Columns float_ops(Type type);
/// All the ops on fixed point. `quotient` is the type given to divide() and sqrt().
Columns fixed_ops(Type a, Type b, Type quotient);

/// logic() on unsigned integers. Bits of the second operand choose the function.
Columns logic_ops();
Column cast_to(Type from, Type to, Rounding rounding = Rounding::Truncate, Overflow overflow = Overflow::Wrap);
/// Every rounding mode with every overflow mode.
Columns casts_in_all_modes(Type from, Type to);
Column reinterpret_as(Type to);

}  // namespace headrace::test
