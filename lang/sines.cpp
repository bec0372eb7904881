// sin and cos. An angle is multiplied by just those bits of 2/pi that reach its quadrant and fraction (the method of
// Payne and Hanek), so that a huge one is as accurate as a small one.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "headrace/math.hpp"
#include "lang/approximation.hpp"

namespace headrace {
namespace {

constexpr int kLimbBits = 60;
/// With two bits for the quadrant and one for a carry, a sum of this many fraction bits still has a type.
constexpr int kFinestFraction = 123;
constexpr int kDigitBits = 24;
constexpr int kDigits = 64;

/// 2/pi in base 2^24, from Ramanujan's series: the sum of C(2n, n)^3 (42n + 5) / 2^(12n + 3). Digit 0 is the whole
/// part.
std::vector<std::uint64_t> two_over_pi() {
  std::vector<std::uint64_t> term(kDigits);
  std::vector<std::uint64_t> total(kDigits);
  term[1] = std::uint64_t{1} << (kDigitBits - 3);
  for (std::uint64_t n = 0; n < kDigits * kDigitBits / 6; ++n) {
    for (int i = 0; i < kDigits; ++i) total[i] += term[i] * (42 * n + 5);
    const std::uint64_t factor = (2 * n + 1) * (2 * n + 1) * (2 * n + 1);
    const std::uint64_t divisor = 512 * (n + 1) * (n + 1) * (n + 1);
    std::uint64_t remainder = 0;
    for (std::uint64_t& digit : term) {
      const std::uint64_t dividend = (remainder << kDigitBits) + digit * factor;
      digit = dividend / divisor;
      remainder = dividend % divisor;
    }
    for (int i = kDigits - 1; i > 0; --i) {
      term[i - 1] += term[i] >> kDigitBits;
      term[i] %= std::uint64_t{1} << kDigitBits;
    }
  }
  for (int i = kDigits - 1; i > 0; --i) total[i - 1] += total[i] >> kDigitBits;
  return total;
}

/// `count` bits of 2/pi as an integer, starting from the one that is worth 2^-first.
long double bits_of_two_over_pi(int first, int count) {
  static const std::vector<std::uint64_t> digits = two_over_pi();
  std::uint64_t bits = 0;
  for (int place = first; place < first + count; ++place) {
    const int digit = (place + kDigitBits - 1) / kDigitBits;
    bits = bits << 1 | (place < 1 ? 0 : digits.at(digit) >> (digit * kDigitBits - place) & 1);
  }
  return static_cast<long double>(bits);
}

/// An angle of integer * 2^exponent radians in quarter turns, modulo 4. `limb(first, type)` gives bits_of_two_over_pi()
/// from `exponent + first`.
Stream quarter_turns(const Stream& integer, int fraction, const std::function<Stream(int first, Type type)>& limb) {
  const Type turns = fixed_type(false, 2, fraction);
  const int bits = 2 + fraction + integer.type().width();
  Stream total;
  for (int done = 0; done < bits; done += kLimbBits) {
    const int count = std::min(kLimbBits, bits - done);
    const Stream term = (integer * limb(done - 1, Type::uinteger(count))).scaled(2 - done - count).cast(turns);
    total = done == 0 ? term : (total + term).cast(turns);
  }
  return total;
}

/// The sine of that many quarter turns. Near its zeros the error is relative, as floats need.
Stream sine_of_turns(Builder& builder, const Stream& turns, int precision) {
  const int fraction = turns.type().fraction_bits();
  const Stream quadrant = turns.cast(Type::uinteger(2), Rounding::HalfUp);
  const Stream r = trim(turns, 0, fraction);
  const Stream coarse = trim(r, 0, std::min(fraction, precision + 2));
  const Stream square = trim(coarse * coarse, 0, precision);
  const auto series = [&](int first_power) {
    return power_series(builder, square, 0.25L, precision, [&](int n) {
      const int power = 2 * n + first_power;
      return (n % 2 == 0 ? 1 : -1) * std::pow(std::numbers::pi_v<long double> / 2, power) / std::tgamma(power + 1.0L);
    });
  };
  const Stream slope = series(1);
  // The whole product may have no type, so it is made in two halves.
  const Stream high = trim(r, 0, fraction / 2);
  const Stream low = r.bits(0, fraction - fraction / 2).scaled(-fraction);
  const Stream sine = trim(trim(high * slope, 1, fraction) + trim(low * slope, 1, fraction), 1, fraction);
  const Stream size = select(quadrant.bits(0, 1), series(0), sine);
  return select(quadrant.bits(1, 1), -size, size);
}

Stream float_sine(const Operand& x, bool is_cosine) {
  const Builder::Call call{&x};
  const Stream value = float_argument(*call, x, is_cosine ? "cos" : "sin");
  const Type type = value.type().element();
  const int stored = type.fraction_bits();
  const int bias = soft::bias(format_of(type));
  const Stream field = value.bits(stored, type.exponent_bits());
  // No float is nearer to a multiple of pi/2 than about one part in the number of floats.
  const int fraction = std::min(2 * (stored + 1) + type.exponent_bits() + 10, kFinestFraction);
  const Stream turns =
      quarter_turns(concat_bits(field != 0, value.bits(0, stored)), fraction, [&](int first, Type limb) {
        return lookup(*call, field, limb, [&](int own) {
          return bits_of_two_over_pi(std::max(own, 1) - bias - stored + first, limb.width());
        });
      });
  const Stream result = sine_of_turns(*call, (turns + (is_cosine ? 1 : 0)).cast(turns.type()), stored + 7).cast(type);
  const Stream is_finite = field != (1 << type.exponent_bits()) - 1;
  if (is_cosine) return select(is_finite, result, NAN);
  // So small an angle is its own sine.
  const Stream is_tiny = value == 0 || max(field, 1) < bias - stored / 2 - 2;
  return select(is_tiny, value, select(is_finite, select(value < 0, -result, result), NAN));
}

Stream fixed_sine(const Operand& x, Type result, bool is_cosine) {
  const Builder::Call call{&x};
  check_fixed_result(*call, result);
  const Stream value = call->fixed(x, "an angle");
  if (result.fraction_bits() > 48) call->fail("sin and cos give up to 48 fraction bits, not {}", result.name());
  if (value.type().width() > 64) call->fail("an angle has up to 64 bits, not {}", value.type().name());
  const int precision = std::max(result.fraction_bits(), 2) + 6;
  const int exponent = -value.type().fraction_bits();
  const Stream turns = quarter_turns(value.scaled(-exponent), precision, [&](int first, Type limb) {
    return wide_constant(*call, bits_of_two_over_pi(exponent + first, limb.width()), limb);
  });
  return sine_of_turns(*call, (turns + (is_cosine ? 1 : 0)).cast(turns.type()), precision)
      .cast(result, Rounding::HalfUp, Overflow::Saturate);
}

}  // namespace

Stream sin(const Operand& x) { return float_sine(x, false); }
Stream cos(const Operand& x) { return float_sine(x, true); }
Stream sin(const Operand& x, Type result) { return fixed_sine(x, result, false); }
Stream cos(const Operand& x, Type result) { return fixed_sine(x, result, true); }

}  // namespace headrace
