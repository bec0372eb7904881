// Dice, the fuzzer's source of random numbers, types and bit patterns.
#pragma once

#include <cstdint>
#include <random>
#include <vector>

#include "headrace/type.hpp"

namespace headrace::fuzz {

/// Random choices that are the same on every standard library.
class Dice {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}

  std::uint64_t next() { return engine_(); }
  int between(int low, int high) { return low + static_cast<int>(next() % (high - low + 1)); }
  bool one_in(int n) { return next() % n == 0; }
  template <class T>
  T among(const std::vector<T>& options) {
    return options[next() % options.size()];
  }

  Rounding rounding() { return static_cast<Rounding>(between(0, 6)); }
  Overflow overflow() { return static_cast<Overflow>(between(0, 3)); }

  /// A random fixed-point type. Widths gather where the emulator changes carrier and where a multiplier outgrows a DSP.
  Type fixed_type() {
    const int width = one_in(4) ? among<int>({17, 18, 24, 27, 31, 32, 33, 52, 53, 63, 64}) : between(1, 16);
    const int integer_bits = one_in(3) ? width : between(-3, width + 3);
    return one_in(3) ? Type::ufixed(width, integer_bits) : Type::fixed(width, integer_bits);
  }

  Type float_type() {
    if (one_in(2)) return among<Type>({Type::float16(), Type::bfloat16(), Type::float32(), Type::float32()});
    if (one_in(8)) return Type::float64();
    const int exponent_bits = between(2, one_in(4) ? 11 : 6);
    return Type::floating(exponent_bits, between(1, one_in(4) ? 40 : 8));
  }

  Type type() { return one_in(8) ? float_type() : fixed_type(); }

  /// A raw pattern, often an extreme or a tie.
  std::int64_t bits(Type type) {
    const std::uint64_t top = std::uint64_t{1} << (type.width() - 1);
    std::uint64_t pattern = next();
    if (one_in(6))
      return static_cast<std::int64_t>(among<std::uint64_t>({0, 1, top, top - 1, top + 1, ~std::uint64_t{0}}));
    if (one_in(3)) pattern <<= between(0, type.width() - 1);
    if (!type.is_float()) return static_cast<std::int64_t>(pattern) >> (one_in(2) ? 0 : 64 - between(1, type.width()));
    const std::uint64_t all_ones = (std::uint64_t{1} << type.exponent_bits()) - 1;
    const std::uint64_t exponent =
        one_in(4) ? among<std::uint64_t>({0, 1, all_ones - 1, all_ones, next()}) : all_ones / 2 + between(-3, 3);
    const std::uint64_t field = all_ones << type.fraction_bits();
    return static_cast<std::int64_t>((pattern & ~field) | (exponent << type.fraction_bits() & field));
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace headrace::fuzz
