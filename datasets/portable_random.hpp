// Random numbers, exp() and log() that give the same bits with any standard library.
#pragma once

#include <cmath>
#include <cstdint>

/// Only integer arithmetic and correctly rounded operations are used, as the standard's distributions, exp() and log()
/// all differ between libraries.
namespace headrace::datasets::portable {

constexpr double ln2 = 0.6931471805599453;
constexpr double ln10 = 2.302585092994046;

/// The exponential, with a relative error of about 1e-8.
inline double exp(double x) {
  const double twos = std::floor(x / ln2 + 0.5);
  const double rest = x - twos * ln2;
  double sum = 1;
  for (const double inverse : {1. / 7, 1. / 6, 1. / 5, 1. / 4, 1. / 3, 1. / 2, 1.}) sum = 1 + sum * rest * inverse;
  return std::ldexp(sum, static_cast<int>(twos));
}

/// The natural logarithm of x > 0, with an error of about 1e-7.
inline double log(double x) {
  int twos = 0;
  const double fraction = std::frexp(x, &twos);
  const double z = (fraction - 1) / (fraction + 1);
  double sum = 0;
  for (const double inverse : {1. / 11, 1. / 9, 1. / 7, 1. / 5, 1. / 3, 1.}) sum = sum * z * z + inverse;
  return 2 * z * sum + twos * ln2;
}

inline double log10(double x) { return log(x) / ln10; }

/// The SplitMix64 generator. Draw once a statement or within braces, as the order of operands and arguments is
/// unspecified.
class Random {
 public:
  /// Each `stream` of a seed is independent of the others.
  Random(std::uint64_t seed, std::uint64_t stream) : state_(mix(mix(seed) + stream)) {}

  std::uint64_t bits() { return mix(state_ += 0x9e3779b97f4a7c15); }
  /// A uniform number in (0, 1).
  double uniform() { return (static_cast<double>(bits() >> 12) + 0.5) * 0x1p-52; }
  double uniform(double low, double high) { return low + (high - low) * uniform(); }
  int below(int limit) { return static_cast<int>(bits() % limit); }
  bool chance(double probability) { return uniform() < probability; }
  double exponential(double mean) { return -mean * log(uniform()); }

  /// A number of mean 0 and variance 1. It is a sum of four uniform numbers, so it stays within 3.5 of 0.
  double bell() {
    const std::uint64_t draw = bits();
    const std::uint64_t sum = (draw & 0xffff) + (draw >> 16 & 0xffff) + (draw >> 32 & 0xffff) + (draw >> 48);
    return (static_cast<double>(sum) - 2 * 65535.0) * (std::sqrt(3.0) / 65536);
  }

  /// A roughly log-normal number.
  double around(double median, double log_spread) { return median * exp(log_spread * bell()); }

 private:
  static std::uint64_t mix(std::uint64_t x) {
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
  }

  std::uint64_t state_;
};

}  // namespace headrace::datasets::portable
