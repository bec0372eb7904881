// The table of ONNX's element types, and the rounding and wrapping of a number into each.
#include "network/import/onnx_types.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "support/fail.hpp"

namespace headrace::network {

ElementType ElementType::numbered(int number) {
  static const std::map<int, ElementType> supported{{1, {}},
                                                    {2, {"uint8", Family::Unsigned, 8}},
                                                    {3, {"int8", Family::Signed, 8}},
                                                    {4, {"uint16", Family::Unsigned, 16}},
                                                    {5, {"int16", Family::Signed, 16}},
                                                    {6, {"int32", Family::Signed, 32}},
                                                    {7, int64()},
                                                    {9, boolean()},
                                                    {10, {"float16", Family::Float, 11}},
                                                    {11, {"float64", Family::Float, 53}},
                                                    {12, {"uint32", Family::Unsigned, 32}},
                                                    {13, {"uint64", Family::Unsigned, 64}},
                                                    {16, {"bfloat16", Family::Float, 8}}};
  static const std::map<int, std::string_view> others{
      {0, "undefined"},     {8, "string"},          {14, "complex64"},  {15, "complex128"},
      {17, "float8e4m3fn"}, {18, "float8e4m3fnuz"}, {19, "float8e5m2"}, {20, "float8e5m2fnuz"},
      {21, "uint4"},        {22, "int4"},           {23, "float4e2m1"}, {24, "float8e8m0"}};
  if (supported.contains(number)) return supported.at(number);
  if (others.contains(number)) fail("element type {} is not supported", others.at(number));
  fail("element type number {} is not supported", number);
}

double ElementType::lowest() const { return family == Family::Signed ? -std::ldexp(1, bits - 1) : 0; }

double ElementType::highest() const { return lowest() + std::ldexp(1, bits) - 1; }

double ElementType::holding(double number) const {
  if (family == Family::Boolean) return number != 0 ? 1 : 0;
  if (!is_float()) {
    const double whole = std::trunc(number);
    const double period = std::ldexp(1, bits);
    return whole >= lowest() && whole <= highest() ? whole : whole - period * std::floor((whole - lowest()) / period);
  }
  if (!is_narrow_float()) return *this == ElementType() ? static_cast<float>(number) : number;
  if (number == 0 || !std::isfinite(number)) return number;
  const int highest_exponent = name == "float16" ? 15 : 127;
  const int last_place = std::max(std::ilogb(number), 1 - highest_exponent) + 1 - bits;
  const double rounded = std::ldexp(std::nearbyint(std::ldexp(number, -last_place)), last_place);
  return std::abs(rounded) < std::ldexp(2, highest_exponent) ? rounded : std::copysign(HUGE_VAL, number);
}

}  // namespace headrace::network
