// ValueSource, the random values of generated events.
#pragma once

#include <algorithm>
#include <array>
#include <random>

#include "lang/number.hpp"

namespace headrace {

/// Draws values in one manner at a time. No one manner serves: values spread evenly saturate most designs, and small
/// ones leave the high bits idle.
class ValueSource {
 public:
  explicit ValueSource(std::uint64_t seed) : random_(seed) {}

  void start_stretch(std::size_t number) {
    constexpr std::array kManners{Manner::AnySize, Manner::Even,    Manner::OneSize, Manner::OneSize,
                                  Manner::Corners, Manner::AnySize, Manner::Repeats, Manner::OneSize};
    manner_ = kManners[number % kManners.size()];
    size_ = below(1 << 20);
  }

  std::int64_t next(Type type) {
    if (manner_ == Manner::Repeats && below(4) != 0) return stored(last_, type);
    last_ = type.is_float() ? float_pattern(type) : fixed_pattern(type);
    return stored(last_, type);
  }

 private:
  enum class Manner { AnySize, Even, OneSize, Corners, Repeats };

  static std::int64_t stored(std::uint64_t pattern, Type type) {
    return static_cast<std::int64_t>(from_stored(static_cast<std::int64_t>(pattern), type));
  }

  int below(int count) { return static_cast<int>(random_() % count); }

  std::uint64_t fixed_pattern(Type type) {
    const int width = type.width();
    if (manner_ == Manner::Corners) {
      const std::uint64_t top = std::uint64_t{1} << (width - 1);
      return std::array<std::uint64_t, 6>{0, 1, ~std::uint64_t{0}, top, top - 1, random_()}[below(6)];
    }
    // Most designs expect values of about 1, or else of nearly their full range.
    const int usual = std::clamp(type.fraction_bits() + size_ / 2 % 4, 1, width);
    const int bits = manner_ == Manner::AnySize    ? 1 + below(width)
                     : manner_ != Manner::OneSize  ? width
                     : size_ % 2 == 0 && usual > 4 ? usual
                                                   : std::max(width - size_ / 2 % (width / 2 + 1), 1);
    const std::uint64_t draw = random_();
    return type.is_signed() ? static_cast<std::int64_t>(draw) >> (64 - bits) : draw >> (64 - bits);
  }

  std::uint64_t float_pattern(Type type) {
    const int digits = type.fraction_bits();
    const int infinite = (1 << type.exponent_bits()) - 1;
    const int one = infinite / 2;
    std::uint64_t fraction = random_() & ((std::uint64_t{1} << digits) - 1);
    int exponent = one - 1 + below(3);
    switch (manner_) {
      case Manner::AnySize: exponent = one - digits / 2 + below(digits + 4); break;
      case Manner::Even: fraction &= ~std::uint64_t{0} << below(digits + 1); break;
      case Manner::OneSize:
        exponent = std::array{exponent, below(3), exponent, infinite - 1 - below(6)}[size_ % 4];
        break;
      case Manner::Corners:
        // An infinity or a NaN hides all that follows it in a sum, so they are rare.
        exponent = below(64) == 0 ? infinite : std::array{0, 1, one, one, below(infinite)}[below(5)];
        fraction = std::array<std::uint64_t, 4>{0, 0, (std::uint64_t{1} << digits) - 1, fraction}[below(4)];
        break;
      case Manner::Repeats: break;
    }
    exponent = std::clamp(exponent, 0, manner_ == Manner::Corners ? infinite : infinite - 1);
    return (random_() % 2 << type.exponent_bits() | static_cast<std::uint64_t>(exponent)) << digits | fraction;
  }

  std::mt19937_64 random_;
  Manner manner_ = Manner::AnySize;
  int size_ = 0;
  std::uint64_t last_ = 0;
};

}  // namespace headrace
