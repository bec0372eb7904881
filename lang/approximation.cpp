// Checks the arguments of functions, and builds their tables and series.
#include "lang/approximation.hpp"

#include <cmath>

namespace headrace {

Stream float_argument(Builder& builder, const Operand& x, std::string_view function) {
  Stream value = builder.stream(x);
  if (!value.type().is_float()) builder.fail("{} of {} needs a result type", function, value.type().name());
  return value;
}

void check_fixed_result(Builder& builder, Type result) {
  if (result.is_float()) builder.fail("type mismatch: the result type must be fixed point; for floats leave it out");
}

Stream trim(const Stream& value, int integer_bits, int fraction) {
  return value.cast(fixed_type(true, integer_bits, fraction));
}

Stream wide_constant(Builder& builder, long double value, Type type) {
  return builder.constant({encode(value, type)}, type);
}

Stream lookup(Builder& builder, const Stream& index, Type type, const std::function<long double(int)>& entry) {
  MemoryInfo table{.type = type, .depth = 1 << index.type().width()};
  for (int i = 0; i < table.depth; ++i) table.contents.push_back(static_cast<std::int64_t>(encode(entry(i), type)));
  return builder.add_memory(std::move(table)).read(index);
}

Stream power_series(Builder& builder, const Stream& r, long double radius, int precision,
                    const std::function<long double(int)>& coefficient) {
  int degree = 1;
  while (std::fabs(coefficient(degree + 1)) * std::pow(radius, degree + 1) > std::ldexp(0.5L, -precision)) ++degree;
  const Type type = fixed_type(true, 2, precision);
  Stream total = wide_constant(builder, coefficient(degree), type);
  for (int n = degree - 1; n >= 0; --n) {
    total = ((total * r).cast(type) + wide_constant(builder, coefficient(n), type)).cast(type);
  }
  return total;
}

}  // namespace headrace
