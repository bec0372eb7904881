// Widens and narrows elements, and grows an array's bytes as far as they are used, so a large array costs nothing until
// then.
#include "host/off_chip/array_values.hpp"

#include <bit>
#include <cmath>
#include <cstring>

#include "emulator/runtime/services.hpp"
#include "manager/off_chip.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

using runtime::Encoding;

/// Calls `action` with a zero of the integer type that holds an element's bytes.
template <class Action>
void with_container(Type element, const Action& action) {
  const bool has_sign = element.is_signed() && !element.is_float();
  const int bytes = element_bytes(element);
  if (bytes == 1) has_sign ? action(std::int8_t{}) : action(std::uint8_t{});
  if (bytes == 2) has_sign ? action(std::int16_t{}) : action(std::uint16_t{});
  if (bytes == 4) has_sign ? action(std::int32_t{}) : action(std::uint32_t{});
  if (bytes == 8) action(std::int64_t{});
}

void widen(Type element, const char* bytes, std::size_t count, std::int64_t* bits) {
  with_container(
      element, [&](auto zero) { runtime::convert_each(reinterpret_cast<const decltype(zero)*>(bytes), bits, count); });
}

void narrow(Type element, const std::int64_t* bits, std::size_t count, char* bytes) {
  with_container(element,
                 [&](auto zero) { runtime::convert_each(bits, reinterpret_cast<decltype(zero)*>(bytes), count); });
}

void check_inside(const OffChipArray& array, std::uint64_t first, std::uint64_t count) {
  const auto size = static_cast<std::uint64_t>(array.size);
  if (first > size || count > size - first)
    fail("array '{}' has {} elements, and {} from element {} are not all in it", array.name, size, count, first);
}

template <class Number>
std::vector<std::int64_t> encoded(const OffChipArray& array, const Number* values, std::size_t count) {
  std::vector<std::int64_t> bits(count);
  const Type type = array.type;
  // The usual types take a short way for the values that plainly fit.
  const bool is_float32 = type == Type::float32();
  const bool is_narrow_fixed = !type.is_float() && type.width() < std::numeric_limits<double>::digits;
  const double scale = std::ldexp(1, type.fraction_bits());
  const double lowest = type.lowest();
  const double highest = type.highest();
  for (std::size_t i = 0; i < count; ++i) {
    const double value = values[i];
    if ((is_float32 || is_narrow_fixed) && value >= lowest && value <= highest) {
      bits[i] = is_float32 ? std::bit_cast<std::uint32_t>(static_cast<float>(value)) : std::llrint(value * scale);
      continue;
    }
    const std::optional<Bits> pattern = encode_in_range(value, array.type);
    if (!pattern) fail("array '{}': {} does not fit {}", array.name, value, array.type.name());
    bits[i] = static_cast<std::int64_t>(*pattern);
  }
  return bits;
}

}  // namespace

Encoding stored_encoding(Type element) {
  if (element == Type::float32()) return Encoding::Float;
  if (element == Type::float64()) return Encoding::Double;
  const int bytes = element_bytes(element);
  if (element.is_float() || bytes == 8) return Encoding::Bits;
  return static_cast<Encoding>(static_cast<int>(Encoding::Int8) + 2 * ceil_log2(bytes) + (element.is_signed() ? 0 : 1));
}

bool is_used_in_place(Type element) {
  return runtime::element_bytes(stored_encoding(element)) == static_cast<std::size_t>(element_bytes(element));
}

char* elements_at(const OffChipArray& array, std::string& bytes, std::uint64_t first, std::uint64_t count) {
  check_inside(array, first, count);
  const std::size_t size = element_bytes(array.type);
  try {
    if (const std::size_t needed = (first + count) * size; needed > bytes.size()) bytes.resize(needed);
  } catch (const std::bad_alloc&) {
    fail("array '{}': this computer's memory cannot hold it up to element {}", array.name, first + count);
  }
  return bytes.data() + first * size;
}

void load_elements(Type element, const char* bytes, std::size_t count, void* buffer) {
  if (!is_used_in_place(element)) return widen(element, bytes, count, static_cast<std::int64_t*>(buffer));
  std::memcpy(buffer, bytes, count * element_bytes(element));
}

void store_elements(Type element, const void* buffer, std::size_t count, char* bytes) {
  if (!is_used_in_place(element)) return narrow(element, static_cast<const std::int64_t*>(buffer), count, bytes);
  if (bytes != buffer) std::memcpy(bytes, buffer, count * element_bytes(element));
}

void write_array(const OffChipArray& array, std::string& bytes, std::size_t first, const runtime::InputBuffer& values) {
  check_inside(array, first, values.count);
  if (values.count == 0) return;
  if (values.encoding != Encoding::Bits && values.encoding == stored_encoding(array.type))
    return store_elements(array.type, values.data, values.count, elements_at(array, bytes, first, values.count));
  std::vector<std::int64_t> bits;
  if (values.encoding == Encoding::Float) bits = encoded(array, static_cast<const float*>(values.data), values.count);
  if (values.encoding == Encoding::Double) bits = encoded(array, static_cast<const double*>(values.data), values.count);
  for (std::size_t i = 0; values.encoding == Encoding::Bits && i < values.count; ++i)
    bits.push_back(
        static_cast<std::int64_t>(from_stored(static_cast<const std::int64_t*>(values.data)[i], array.type)));
  narrow(array.type, bits.data(), bits.size(), elements_at(array, bytes, first, bits.size()));
}

std::vector<std::int64_t> read_array(const OffChipArray& array, const std::string& bytes, std::size_t first,
                                     std::optional<std::size_t> count) {
  check_inside(array, first, count.value_or(0));
  std::vector<std::int64_t> bits(count.value_or(array.size - first));
  const std::size_t size = element_bytes(array.type);
  if (const std::size_t used = bytes.size() / size; first < used)
    widen(array.type, bytes.data() + first * size, std::min(bits.size(), used - first), bits.data());
  return bits;
}

}  // namespace headrace
