// The parts from which exp, log, sin and cos are built.
#pragma once

#include "lang/builder.hpp"

namespace headrace {

Stream float_argument(Builder& builder, const Operand& x, std::string_view function);
void check_fixed_result(Builder& builder, Type result);

/// `value` with `fraction` bits and the given integer bits, which the caller knows to be enough.
Stream trim(const Stream& value, int integer_bits, int fraction);
Stream wide_constant(Builder& builder, long double value, Type type);
/// entry(index), from a ROM.
Stream lookup(Builder& builder, const Stream& index, Type type, const std::function<long double(int)>& entry);
/// The sum of coefficient(n) * r^n, for |r| <= radius, to within a few units of 2^-precision. It stays below 2.
Stream power_series(Builder& builder, const Stream& r, long double radius, int precision,
                    const std::function<long double(int)>& coefficient);

}  // namespace headrace
