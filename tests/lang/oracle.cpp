// Converts raw values to and from exact numbers, rounds them by definition, and lists edge values to test.
#include "tests/lang/oracle.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace headrace::oracle {
namespace {

int exponent_bias(Type type) { return (1 << (type.exponent_bits() - 1)) - 1; }
Raw ones(int count) { return (Raw{1} << count) - 1; }

Raw to_raw(const mpz_class& value) {
  const mpz_class high = value >> 64;
  const mpz_class low = value - (high << 64);
  return Raw{high.get_si()} << 64 | low.get_ui();
}

mpz_class rounded(const mpq_class& value, Rounding mode) {
  mpz_class below = floor_of(value);
  if (value == below) return below;
  const int side = cmp(value - below, mpq_class(1, 2));
  bool up = false;
  switch (mode) {
    case Rounding::Truncate: return below;
    case Rounding::TowardZero: return below + (value < 0 ? 1 : 0);
    case Rounding::HalfUp: up = true; break;
    case Rounding::HalfToZero: up = value < 0; break;
    case Rounding::HalfDown: break;
    case Rounding::HalfAway: up = value > 0; break;
    case Rounding::HalfEven: up = below % 2 != 0; break;
  }
  return below + (side > 0 || (side == 0 && up) ? 1 : 0);
}

}  // namespace

double float_value(Raw bits, Type type) {
  const int stored = type.fraction_bits();
  const auto field = static_cast<int>(bits >> stored & ones(type.exponent_bits()));
  const auto fraction = std::ldexp(static_cast<double>(bits & ones(stored)), -stored);
  const double sign = (bits >> (type.width() - 1) & 1) != 0 ? -1 : 1;
  if (field == ones(type.exponent_bits())) return fraction == 0 ? sign * HUGE_VAL : std::nan("");
  return sign * std::ldexp(fraction + (field == 0 ? 0 : 1), std::max(field, 1) - exponent_bias(type));
}

Raw float_bits(double value, Type type) {
  const int stored = type.fraction_bits();
  if (std::isnan(value)) return ones(type.exponent_bits() + 1) << (stored - 1);
  const Raw sign = Raw{std::signbit(value) ? 1 : 0} << (type.width() - 1);
  if (std::isinf(value)) return sign | ones(type.exponent_bits()) << stored;
  const int field = value == 0 ? 0 : std::max(std::ilogb(value) + exponent_bias(type), 0);
  const double significand = std::ldexp(std::fabs(value), stored + exponent_bias(type) - std::max(field, 1));
  return sign | Raw{field} << stored | (static_cast<Raw>(significand) & ones(stored));
}

double float_result(Type type, const std::function<int(mpfr_ptr)>& compute, mpfr_rnd_t mode) {
  BigFloat result(type.fraction_bits() + 1);
  const int direction = compute(result.get());
  const mpfr_exp_t lowest = mpfr_get_emin();
  const mpfr_exp_t highest = mpfr_get_emax();
  // MPFR's significands lie in [1/2, 1).
  mpfr_set_emin(2 - exponent_bias(type) - type.fraction_bits());
  mpfr_set_emax(exponent_bias(type) + 1);
  mpfr_subnormalize(result.get(), mpfr_check_range(result.get(), direction, mode), mode);
  mpfr_set_emin(lowest);
  mpfr_set_emax(highest);
  return mpfr_get_d(result.get(), MPFR_RNDN);
}

mpq_class times_power_of_two(const mpq_class& value, int exponent) {
  return exponent >= 0 ? mpq_class(value << exponent) : mpq_class(value >> -exponent);
}

mpz_class floor_of(const mpq_class& value) {
  mpz_class result;
  mpz_fdiv_q(result.get_mpz_t(), value.get_num_mpz_t(), value.get_den_mpz_t());
  return result;
}

mpq_class fixed_value(Raw units, Type type) {
  const mpz_class whole = (mpz_class(static_cast<long>(units >> 64)) << 64) + static_cast<unsigned long>(units);
  return times_power_of_two(whole, -type.fraction_bits());
}

Raw fixed_bits(const mpq_class& value, Type type, Rounding rounding, Overflow overflow) {
  const mpz_class units = rounded(times_power_of_two(value, type.fraction_bits()), rounding);
  const mpz_class highest = (mpz_class(1) << (type.width() - (type.is_signed() ? 1 : 0))) - 1;
  mpz_class lowest = 0;
  if (type.is_signed()) lowest = -highest - (overflow == Overflow::SaturateSymmetric ? 0 : 1);
  if (units >= lowest && units <= highest) return to_raw(units);
  if (overflow == Overflow::SaturateToZero) return 0;
  if (overflow == Overflow::Wrap) return to_raw(((units - lowest) & (highest - lowest)) + lowest);
  return to_raw(units < lowest ? lowest : highest);
}

Raw exact_bits(const mpq_class& value, Type type) {
  const Raw bits = fixed_bits(value, type, Rounding::Truncate, Overflow::Wrap);
  if (fixed_value(bits, type) != value) throw std::range_error(type.name() + " cannot hold " + value.get_str());
  return bits;
}

Raw cast(Raw bits, Type from, Type to, Rounding rounding, Overflow overflow) {
  if (!from.is_float()) {
    const mpq_class value = fixed_value(bits, from);
    if (!to.is_float()) return fixed_bits(value, to, rounding, overflow);
    return float_bits(float_result(to, [&](mpfr_ptr r) { return mpfr_set_q(r, value.get_mpq_t(), MPFR_RNDN); }), to);
  }
  const double value = float_value(bits, from);
  if (to.is_float())
    return float_bits(float_result(to, [&](mpfr_ptr r) { return mpfr_set_d(r, value, MPFR_RNDN); }), to);
  if (std::isnan(value)) return 0;
  // An infinity acts as a power of two far beyond the type.
  return fixed_bits(std::isinf(value) ? times_power_of_two(value < 0 ? -1 : 1, 2000) : value, to, rounding, overflow);
}

Raw from_low_bits(Raw pattern, Type type) {
  pattern &= ones(type.width());
  if (type.is_float()) return float_bits(float_value(pattern, type), type);
  return type.is_signed() && pattern > ones(type.width() - 1) ? pattern - (Raw{1} << type.width()) : pattern;
}

std::vector<Raw> all_values(Type type) {
  std::vector<Raw> values;
  for (Raw pattern = 0; pattern <= ones(type.width()); ++pattern) values.push_back(from_low_bits(pattern, type));
  return values;
}

std::vector<Raw> edge_values(Type type) {
  const Raw top = Raw{1} << (type.width() - 1);
  std::vector<Raw> centres{0, top, top / 2, Raw{1} << std::clamp(type.fraction_bits(), 0, type.width() - 1)};
  if (type.is_float()) {
    centres = {1, Raw{1} << type.fraction_bits(), float_bits(1, type), float_bits(3, type), float_bits(HUGE_VAL, type)};
  }
  std::vector<Raw> values;
  for (const Raw centre : centres) {
    for (const Raw near : {centre - 1, centre, centre + 1}) {
      values.push_back(from_low_bits(near, type));
      values.push_back(from_low_bits(type.is_float() ? near ^ top : -near, type));
    }
  }
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

std::vector<Raw> sampled_values(Type type, std::size_t count, unsigned seed) {
  std::mt19937_64 random(seed);
  const auto below = [&](int limit) { return static_cast<int>(random() % limit); };
  std::vector<Raw> values = edge_values(type);
  while (values.size() < count) {
    Raw pattern = from_low_bits(random(), Type::integer(type.width()));
    const int digits = type.is_float() ? type.fraction_bits() : type.width();
    if (!type.is_float() && below(2) == 0) pattern >>= below(digits);
    const Raw run = ones(below(digits + 1));
    const int style = below(4);
    if (style == 0) pattern &= ~run;
    if (style == 1) pattern |= run;
    if (type.is_float() && below(4) != 0) {
      // Near 1, where fixed point lies, or near the subnormals.
      const int field = below(5) == 0 ? below(3) : exponent_bias(type) + (below(131) - 65) / (1 + below(12));
      pattern &= ~(ones(type.exponent_bits()) << digits);
      pattern |= Raw{std::clamp(field, 0, 2 * exponent_bias(type))} << digits;
    }
    values.push_back(from_low_bits(pattern, type));
  }
  values.resize(count);
  return values;
}

}  // namespace headrace::oracle
