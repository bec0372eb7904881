// Converts between long doubles and raw values through soft_number.hpp, so that rounding matches the engines'.
#include "lang/number.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace headrace {
namespace {

soft::Exact exact_value(long double value) {
  if (std::isnan(value)) return {soft::Exact::kNan, false, 0, 0};
  if (std::isinf(value)) return {soft::Exact::kInfinite, std::signbit(value), 0, 0};
  int exponent = 0;
  const long double mantissa = std::ldexp(std::frexp(std::fabs(value), &exponent), 64);
  return {soft::Exact::kFinite, std::signbit(value), static_cast<std::uint64_t>(mantissa), exponent - 64};
}

}  // namespace

Type fixed_type(bool is_signed, int integer_bits, int fraction_bits, Location where) {
  const int width = integer_bits + fraction_bits;
  return is_signed ? Type::fixed(width, integer_bits, where) : Type::ufixed(width, integer_bits, where);
}

Type common_type(Type a, Type b, Location where) {
  const bool is_signed = a.is_signed() || b.is_signed();
  const auto integer_bits = [&](Type type) { return type.integer_bits() + (is_signed && !type.is_signed() ? 1 : 0); };
  return fixed_type(is_signed, std::max(integer_bits(a), integer_bits(b)),
                    std::max(a.fraction_bits(), b.fraction_bits()), where);
}

Bits encode(long double value, Type type) { return encode(value, type, Rounding::HalfEven, Overflow::Saturate); }

Bits encode(long double value, Type type, Rounding rounding, Overflow overflow) {
  return soft::pack(exact_value(value), format_of(type), static_cast<soft::Round>(rounding),
                    static_cast<soft::Excess>(overflow));
}

std::optional<Bits> encode_in_range(long double value, Type type) {
  const soft::Exact exact = exact_value(value);
  const Bits bits = soft::pack(exact, format_of(type), soft::kHalfEven, soft::kSaturate);
  if (type.is_float()) return bits;
  const long double error = std::fabs(decode(bits, type) - value);
  if (std::isnan(value) || error > std::ldexp(0.5L, -type.fraction_bits())) return std::nullopt;
  return bits;
}

long double decode(Bits bits, Type type) {
  const soft::Exact exact = soft::unpack(bits, format_of(type));
  if (exact.kind == soft::Exact::kNan) return NAN;
  const long double magnitude = exact.kind == soft::Exact::kInfinite
                                    ? HUGE_VALL
                                    : std::ldexp(static_cast<long double>(exact.magnitude), exact.exponent);
  return exact.negative ? -magnitude : magnitude;
}

std::optional<double> exact_double(Bits bits, Type type) {
  const auto value = static_cast<double>(decode(bits, type));
  if (type.is_float()) return value;
  return encode_in_range(value, type) == bits ? std::optional(value) : std::nullopt;
}

bool fits_float(Type type, Type carrier) {
  if (type.is_float()) {
    return type.exponent_bits() <= carrier.exponent_bits() && type.fraction_bits() <= carrier.fraction_bits();
  }
  const int bias = soft::bias(format_of(carrier));
  return type.width() - (type.is_signed() ? 1 : 0) <= carrier.fraction_bits() + 1 && type.integer_bits() < bias &&
         type.fraction_bits() < bias;
}

std::string value_text(Bits bits, Type type) {
  if (!type.is_float() && type.fraction_bits() == 0) return decimal_text(bits);
  const long double value = decode(bits, type);
  if (type.is_float() && fits_float(type, Type::float32())) return fmt::format("{}", static_cast<float>(value));
  if (fits_float(type, Type::float64())) return fmt::format("{}", static_cast<double>(value));
  return fmt::format("{:.21g}", value);
}

std::string decimal_text(Bits value) { return fmt::format("{}", value); }

}  // namespace headrace
