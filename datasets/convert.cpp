// Picks a conversion loop for each pair of elements, and decodes stored booleans and float16.
#include "datasets/convert.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>

#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

struct StoredBool {
  std::uint8_t byte;

  operator float() const { return byte != 0 ? 1 : 0; }
};

struct StoredHalf {
  std::uint16_t bits;

  operator float() const {
    const int exponent = (bits >> 10) & 31;
    const int fraction = bits & 1023;
    float magnitude = 0;
    if (exponent == 31) {
      magnitude = fraction == 0 ? std::numeric_limits<float>::infinity() : std::numeric_limits<float>::quiet_NaN();
    } else {
      magnitude =
          std::ldexp(static_cast<float>(exponent == 0 ? fraction : fraction + 1024), std::max(exponent, 1) - 25);
    }
    return (bits >> 15) != 0 ? -magnitude : magnitude;
  }
};

template <class From, class To>
void convert_each(const std::byte* from, std::byte* to, std::size_t count) {
  // The x87 format leaves six bytes unused. Zeroing them keeps written files reproducible.
  constexpr std::size_t used = std::is_floating_point_v<To> && std::numeric_limits<To>::digits == 64 ? 10 : sizeof(To);
  for (std::size_t i = 0; i < count; ++i) {
    From stored;
    std::memcpy(&stored, from + i * sizeof(From), sizeof(From));
    const auto value = static_cast<To>(stored);
    std::memcpy(to + i * sizeof(To), &value, used);
    std::fill(to + i * sizeof(To) + used, to + (i + 1) * sizeof(To), std::byte{0});
  }
}

template <class To>
void convert_to(const std::byte* from, Element element, std::byte* to, std::size_t count) {
  switch (element) {
    case Element::Bool: return convert_each<StoredBool, To>(from, to, count);
    case Element::Int8: return convert_each<std::int8_t, To>(from, to, count);
    case Element::UInt8: return convert_each<std::uint8_t, To>(from, to, count);
    case Element::Int16: return convert_each<std::int16_t, To>(from, to, count);
    case Element::UInt16: return convert_each<std::uint16_t, To>(from, to, count);
    case Element::Int32: return convert_each<std::int32_t, To>(from, to, count);
    case Element::UInt32: return convert_each<std::uint32_t, To>(from, to, count);
    case Element::Int64: return convert_each<std::int64_t, To>(from, to, count);
    case Element::UInt64: return convert_each<std::uint64_t, To>(from, to, count);
    case Element::Float16: return convert_each<StoredHalf, To>(from, to, count);
    case Element::Float32: return convert_each<float, To>(from, to, count);
    case Element::Float64: return convert_each<double, To>(from, to, count);
    case Element::LongDouble: return convert_each<long double, To>(from, to, count);
  }
}

}  // namespace

void convert(const void* from, Element from_element, void* to, Element to_element, std::size_t count) {
  const auto* source = static_cast<const std::byte*>(from);
  auto* target = static_cast<std::byte*>(to);
  switch (to_element) {
    case Element::Float32: return convert_to<float>(source, from_element, target, count);
    case Element::Float64: return convert_to<double>(source, from_element, target, count);
    case Element::LongDouble: return convert_to<long double>(source, from_element, target, count);
    case Element::Int64: return convert_to<std::int64_t>(source, from_element, target, count);
    case Element::UInt64: return convert_to<std::uint64_t>(source, from_element, target, count);
    default: internal_error(fmt::format("no conversion to {}", element_name(to_element)));
  }
}

void swap_bytes(std::span<std::byte> values, Element element) {
  const std::size_t size = element_bytes(element);
  for (std::size_t at = 0; at < values.size(); at += size) std::reverse(&values[at], &values[at] + size);
}

}  // namespace headrace::datasets
