// An independent model of the number formats, by GMP, MPFR and the host's floats. It uses only a Type's sizes.
#pragma once

#include <gmpxx.h>
#include <mpfr.h>

#include <cstdint>
#include <functional>
#include <vector>

#include "headrace/type.hpp"

namespace headrace::oracle {

/// A float's bit pattern, or a fixed-point value in units of its last place.
__extension__ using Raw = __int128;

class BigFloat {
 public:
  explicit BigFloat(int precision) { mpfr_init2(value_, precision); }
  explicit BigFloat(double value) : BigFloat(53) { mpfr_set_d(value_, value, MPFR_RNDN); }
  BigFloat(const BigFloat&) = delete;
  BigFloat& operator=(const BigFloat&) = delete;
  ~BigFloat() { mpfr_clear(value_); }

  mpfr_ptr get() { return value_; }

 private:
  mpfr_t value_;
};

/// A double holds every value of every float format.
double float_value(Raw bits, Type type);
/// `value` must be one of the format's. Every NaN becomes the positive quiet one with no payload.
Raw float_bits(double value, Type type);
/// What an MPFR function gives in the precision and the range of `type`, subnormals included.
double float_result(Type type, const std::function<int(mpfr_ptr)>& compute, mpfr_rnd_t mode = MPFR_RNDN);

mpq_class times_power_of_two(const mpq_class& value, int exponent);
mpz_class floor_of(const mpq_class& value);
mpq_class fixed_value(Raw units, Type type);
Raw fixed_bits(const mpq_class& value, Type type, Rounding rounding, Overflow overflow);
/// Throws if `type` cannot hold the value.
Raw exact_bits(const mpq_class& value, Type type);

Raw cast(Raw bits, Type from, Type to, Rounding rounding, Overflow overflow);
/// The value of `type` that has the low bits of `pattern`.
Raw from_low_bits(Raw pattern, Type type);

std::vector<Raw> all_values(Type type);
/// Zeros, ones, extremes, their neighbours, and for floats the subnormal border, infinities and NaN.
std::vector<Raw> edge_values(Type type);
/// The edges, then random values of every size with long runs of equal bits, which make ties and carries.
std::vector<Raw> sampled_values(Type type, std::size_t count, unsigned seed);

}  // namespace headrace::oracle
