// Helpers between a Type and its raw values: deriving types, encoding and decoding numbers, and printing them.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>

#include "headrace/type.hpp"
#include "lang/soft_number.hpp"

namespace headrace {

using soft::Bits;

constexpr int kWidestPort = 64;
constexpr int kMostLanes = 1 << 24;

inline soft::Format format_of(Type type) {
  return {type.is_float(), type.is_signed(), type.width(), type.fraction_bits()};
}

/// Bits needed for the values 0 to count - 1; none for a count of one.
inline int ceil_log2(std::int64_t count) { return count <= 1 ? 0 : soft::bit_length(count - 1); }

/// The unsigned type of an index below `count`.
inline Type index_type(std::int64_t count) { return Type::uinteger(count <= 2 ? 1 : ceil_log2(count)); }

/// The type in which a port carries lanes of over 64 bits: two halves for each, the low one first.
inline Type in_halves(Type wide) { return Type::uinteger(kWidestPort).lanes(2 * wide.lanes()); }

/// A value as it comes back from a port or a memory, which store each lane in 64 bits.
inline Bits from_stored(std::int64_t stored, Type type) {
  return soft::from_pattern(static_cast<soft::Magnitude>(stored), format_of(type));
}

Type fixed_type(bool is_signed, int integer_bits, int fraction_bits, Location where = Location::current());

/// The narrowest fixed-point element that holds every value of both.
Type common_type(Type a, Type b, Location where = Location::current());

/// The raw bits of a number, rounded to nearest even and saturated.
Bits encode(long double value, Type type);
/// encode() with the modes of a cast.
Bits encode(long double value, Type type, Rounding rounding, Overflow overflow);
/// encode() that gives nothing for a value outside a fixed-point type.
std::optional<Bits> encode_in_range(long double value, Type type);
/// The number that raw bits stand for. It is exact for types of up to 64 bits.
long double decode(Bits bits, Type type);
/// decode() that gives nothing unless a double holds the number.
std::optional<double> exact_double(Bits bits, Type type);
/// Whether the float format `carrier` holds every value of `type` exactly.
bool fits_float(Type type, Type carrier);

/// The shortest decimal text that identifies the value.
std::string value_text(Bits bits, Type type);

/// The modes' names as HLS spells them after "AP_", in the order of the enumerations. design.json stores these.
inline constexpr std::array<std::string_view, 7> kRoundingNames{"TRN",         "TRN_ZERO", "RND",     "RND_ZERO",
                                                                "RND_MIN_INF", "RND_INF",  "RND_CONV"};
inline constexpr std::array<std::string_view, 4> kOverflowNames{"WRAP", "SAT", "SAT_SYM", "SAT_ZERO"};

std::string decimal_text(Bits value);

}  // namespace headrace
