// Stream, a value inside a kernel, and the operators and functions that compute with streams.
#pragma once

#include <concepts>
#include <memory>
#include <string_view>
#include <vector>

#include "headrace/type.hpp"

namespace headrace {

class Builder;
class Operand;

/// A value that a kernel has on every tick. It is a node of a graph, so C++ cannot branch on it: use select().
///
/// A stream may be a vector, whose elements are called lanes. Operations on vectors work lane by lane, and a scalar
/// operand serves every lane.
class Stream {
 public:
  /// An empty handle, to be assigned before use.
  Stream() = default;

  Type type() const;
  int lanes() const { return type().lanes(); }

  /// Converts each lane. To fixed point, NaN gives 0, and an infinity overflows (to 0 when it wraps).
  Stream cast(Type to, Rounding rounding = Rounding::Truncate, Overflow overflow = Overflow::Wrap,
              Location where = Location::current()) const;
  /// The same bits as another format of the same width.
  Stream reinterpret(Type as, Location where = Location::current()) const;
  /// `count` bits from bit `low` upward, as an unsigned integer.
  Stream bits(int low, int count, Location where = Location::current()) const;
  /// A fixed-point value times 2^exponent. Only the binary point moves, so it is exact and free.
  Stream scaled(int exponent, Location where = Location::current()) const;

  Stream lane(int index, Location where = Location::current()) const;
  Stream slice(int first, int count, Location where = Location::current()) const;
  /// Lane i of the result is lane from[i]. Lanes may repeat or be left out.
  Stream shuffle(const std::vector<int>& from, Location where = Location::current()) const;
  /// The whole vector, `times` over.
  Stream repeat(int times, Location where = Location::current()) const;
  /// Group number `index` of `count` lanes each; zeros if there is no such group.
  Stream pick(const Operand& index, int count = 1, Location where = Location::current()) const;

  /// The value `ticks` later (or earlier, if negative), and `boundary` where that lies outside the event.
  Stream offset(int ticks, const Operand& boundary, Location where = Location::current()) const;
  /// offset() with a distance known only at run time. It also gives `boundary` when that is outside [lowest, highest].
  Stream offset(const Stream& ticks, int lowest, int highest, const Operand& boundary,
                Location where = Location::current()) const;
  /// The value on the latest tick, this one included, on which `store` was true; `initial` before the first.
  Stream hold(const Operand& store, const Operand& initial, Location where = Location::current()) const;

  /// Gives a stream from Kernel::declare() its value, which must have the declared type.
  void connect(const Operand& value) const;
  /// Names the value in Verilog, waveforms and messages.
  Stream named(std::string_view name, Location where = Location::current()) const;
  /// Asks for extra pipeline registers after this value. No result changes.
  Stream pipelined(int registers = 1, Location where = Location::current()) const;

 private:
  friend class Builder;
  std::shared_ptr<Builder> builder_;
  int node_ = 0;
};

/// A stream or a plain number, with the line that wrote it.
///
/// Beside a float, a number is rounded to that float's format. Beside fixed point it must be exact in 32
/// significant bits, or be an integer: 0.1 needs Kernel::constant() and a type.
class Operand {
 public:
  // NOLINTBEGIN(google-explicit-constructor): implicit conversion is how operators learn the caller's line.
  Operand(Stream stream, Location where = Location::current()) : stream_(std::move(stream)), where_(where) {}
  template <class Number>
  requires std::is_arithmetic_v<Number> Operand(Number number, Location where = Location::current())
      : number_(static_cast<long double>(number)), is_number_(true), where_(where) {}
  // NOLINTEND(google-explicit-constructor)

 private:
  friend class Builder;
  Stream stream_;
  long double number_ = 0;
  bool is_number_ = false;
  Location where_;
};

// Fixed-point results grow and are exact. Floats must share one format, and round to nearest even.
Stream operator+(const Operand& a, const Operand& b);
Stream operator-(const Operand& a, const Operand& b);
Stream operator*(const Operand& a, const Operand& b);
Stream operator-(const Operand& a);
/// Divides floats, or integers toward zero. See divide() for a zero divisor and for fractions.
Stream operator/(const Operand& a, const Operand& b);
/// The remainder of integers: a - a / b * b.
Stream operator%(const Operand& a, const Operand& b);

Stream operator==(const Operand& a, const Operand& b);
Stream operator!=(const Operand& a, const Operand& b);
Stream operator<(const Operand& a, const Operand& b);
Stream operator<=(const Operand& a, const Operand& b);
Stream operator>(const Operand& a, const Operand& b);
Stream operator>=(const Operand& a, const Operand& b);

// The bitwise operators take fixed point, and align binary points and extend signs.
Stream operator&(const Operand& a, const Operand& b);
Stream operator|(const Operand& a, const Operand& b);
Stream operator^(const Operand& a, const Operand& b);
Stream operator~(const Operand& a);
// The logical operators take only conditions. Both sides are always evaluated.
Stream operator&&(const Operand& a, const Operand& b);
Stream operator||(const Operand& a, const Operand& b);
Stream operator!(const Operand& a);
/// Shifts exactly: the result grows by the largest amount, which is a number or an unsigned integer stream.
Stream operator<<(const Operand& a, const Operand& amount);
/// Keeps the type of `a` and drops the bits shifted out.
Stream operator>>(const Operand& a, const Operand& amount);

/// A bitwise function of two unsigned integers of up to 48 bits, in the logic mode of one DSP, which takes two cycles.
/// The top two of the four bits of `function` choose AND, OR, XOR or XNOR. Bit 0 inverts `b`, and bit 1 the result.
Stream logic(const Operand& function, const Operand& a, const Operand& b);

Stream select(const Operand& condition, const Operand& if_true, const Operand& if_false);
/// options[index]; zero if there is no such option.
Stream mux(const Operand& index, const std::vector<Operand>& options);
/// b < a ? b : a, so a float NaN in `b` is ignored.
Stream min(const Operand& a, const Operand& b);
/// a < b ? b : a.
Stream max(const Operand& a, const Operand& b);
Stream abs(const Operand& a);

/// Joins lanes, first part first. Fixed-point parts grow to a type that holds them all.
Stream concat(const std::vector<Stream>& parts, Location where = Location::current());
/// Joins bits into an unsigned integer.
Stream concat_bits(const Operand& high, const Operand& low);

// Reductions over lanes go pairwise, level by level: ((v0 + v1) + (v2 + v3)) + v4.
Stream sum(const Operand& vector);
Stream min(const Operand& vector);
Stream max(const Operand& vector);
Stream dot(const Operand& a, const Operand& b);
/// The product of row-major matrices of (lanes / inner) x inner and inner x (lanes / inner), summed as sum() does.
/// In hardware, up to `cascade` fixed-point products chain through their DSPs' adders: fewer LUTs, a cycle more each.
Stream matmul(const Operand& a, const Operand& b, int inner, int cascade = 4);
/// A `cascade` for a constant, fixed-point `b`: its products become shared shifts and additions, and take no DSP.
inline constexpr int kShiftAdd = -1;

}  // namespace headrace
