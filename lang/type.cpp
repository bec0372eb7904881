// Checks a Type's limits, finds its extremes, and parses and prints its name.
#include "headrace/type.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "lang/number.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

// Keeps every fixed-point value, and its scale, inside the normal range of a double.
constexpr int kFarthestBinaryPoint = 800;

double toward_zero(long double value) {
  const auto rounded = static_cast<double>(value);
  return std::fabs(rounded) > std::fabs(value) ? std::nextafter(rounded, 0.0) : rounded;
}

void check_fixed(int width, int integer_bits, int widest, Location where) {
  if (width < 1) fail_at(where, "a fixed-point type needs at least 1 bit, not {}", width);
  if (width > widest) {
    fail_at(where, "this value needs {} bits, and the limit is {}; cast to a narrower type first", width, widest);
  }
  if (integer_bits < -kFarthestBinaryPoint || integer_bits > kFarthestBinaryPoint) {
    fail_at(where, "{} integer bits is outside the limit of +-{}", integer_bits, kFarthestBinaryPoint);
  }
}

std::optional<Type> parse_element(std::string text) {
  if (text == "float16") return Type::float16();
  if (text == "bfloat16") return Type::bfloat16();
  if (text == "float32") return Type::float32();
  if (text == "float64") return Type::float64();
  if (text.starts_with("ap_")) text.erase(0, 3);
  const std::string family = text.substr(0, text.find('<'));
  int first = 0;
  int second = 0;
  int length = 0;
  if (std::sscanf(text.c_str() + family.size(), "<%6d,%6d>%n", &first, &second, &length) != 2 ||
      family.size() + length != text.size()) {
    return std::nullopt;
  }
  if (family == "fixed") return Type::fixed(first, second);
  if (family == "ufixed") return Type::ufixed(first, second);
  if (family == "float") return Type::floating(first, second);
  return std::nullopt;
}

}  // namespace

Type Type::ufixed(int width, int integer_bits, Location where) {
  check_fixed(width, integer_bits, 127, where);
  Type type;
  type.width_ = width;
  type.fraction_bits_ = width - integer_bits;
  return type;
}

Type Type::fixed(int width, int integer_bits, Location where) {
  check_fixed(width, integer_bits, 128, where);
  Type type;
  type.width_ = width;
  type.fraction_bits_ = width - integer_bits;
  type.is_signed_ = true;
  return type;
}

Type Type::floating(int exponent_bits, int mantissa_bits, Location where) {
  if (exponent_bits < 2 || exponent_bits > 11 || mantissa_bits < 1 || mantissa_bits > 52) {
    fail_at(where, "float<{},{}>: a float has 2 to 11 exponent bits and 1 to 52 mantissa bits", exponent_bits,
            mantissa_bits);
  }
  Type type = fixed(1 + exponent_bits + mantissa_bits, 1 + exponent_bits);
  type.is_float_ = true;
  return type;
}

Type Type::parse(std::string_view text) {
  std::string compact(text);
  std::erase(compact, ' ');
  const std::size_t bracket = std::min(compact.find('['), compact.size());
  int count = 1;
  int length = 0;
  const bool lanes_ok =
      bracket == compact.size() ||
      (std::sscanf(compact.c_str() + bracket, "[%9d]%n", &count, &length) == 1 && bracket + length == compact.size());
  try {
    const std::optional<Type> element = parse_element(compact.substr(0, bracket));
    if (element && lanes_ok) return element->lanes(count);
  } catch (const Error& error) {
    // The text is at fault, not the line of this file that read it.
    const std::string_view message = error.what();
    fail("'{}' is not a usable type: {}", text, message.substr(message.find(": ") + 2));
  }
  fail("'{}' is not a type; write fixed<W,I>, ufixed<W,I>, float<E,M> or float32", text);
}

Type Type::lanes(int count, Location where) const {
  if (count < 1 || count > kMostLanes) fail_at(where, "a vector has 1 to {} lanes, not {}", kMostLanes, count);
  Type type = *this;
  type.lanes_ = count;
  return type;
}

double Type::highest() const {
  const soft::Format format = format_of(*this);
  const Bits top = is_float_ ? soft::infinity(format) - 1 : soft::highest(format);
  const int excess = std::max(soft::bit_length(top) - 64, 0);
  return toward_zero(decode(top >> excess << excess, *this));
}

double Type::lowest() const {
  return is_float_ ? -highest() : toward_zero(decode(soft::lowest(format_of(*this)), *this));
}

std::string Type::name() const {
  const std::string element = is_float_ ? fmt::format("float<{},{}>", exponent_bits(), fraction_bits_)
                                        : fmt::format("{}fixed<{},{}>", is_signed_ ? "" : "u", width_, integer_bits());
  return lanes_ == 1 ? element : fmt::format("{}[{}]", element, lanes_);
}

}  // namespace headrace
