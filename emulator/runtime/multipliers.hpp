// The ways in which a vector of values is multiplied by a vector of weights and added to a vector of sums.
#pragma once

#include "emulator/runtime/slots.hpp"

namespace headrace::runtime {

/// Floats that round after the product and again after the sum; or integers.
struct Unfused {
  static constexpr bool kKeepsOrder = true;
  static constexpr bool kIsPacked = false;
  /// Whether add() is a multiply() and then a join().
  static constexpr bool kAddsApart = true;

  template <class Vector>
  static Vector add(Vector sum, Vector x, Vector weights) {
    return sum + x * weights;
  }
  template <class Vector>
  static Vector multiply(Vector x, Vector weights) {
    return x * weights;
  }
  template <class Vector>
  static Vector join(Vector sum, Vector product) {
    return sum + product;
  }
};

/// Whole numbers in floats, for sums in which nothing is ever rounded.
struct Fused {
  static constexpr bool kKeepsOrder = false;
  static constexpr bool kIsPacked = false;
  static constexpr bool kAddsApart = false;

  template <class Vector>
  static Vector add(Vector sum, Vector x, Vector weights) {
#if defined(__FMA__) && defined(__AVX2__) && __clang_major__ >= 18
    return __builtin_elementwise_fma(x, weights, sum);
#elif defined(__FMA__) && defined(__AVX512BW__)
    if constexpr (sizeof(x[0]) == 4) return __builtin_ia32_vfmaddps512_mask(x, weights, sum, -1, 4);
    if constexpr (sizeof(x[0]) == 8) return __builtin_ia32_vfmaddpd512_mask(x, weights, sum, -1, 4);
#elif defined(__FMA__) && defined(__AVX2__)
    if constexpr (sizeof(x[0]) == 4) return __builtin_ia32_vfmaddps256(x, weights, sum);
    if constexpr (sizeof(x[0]) == 8) return __builtin_ia32_vfmaddpd256(x, weights, sum);
#else
    return sum + x * weights;
#endif
  }
};

/// Floats that round once for each product and sum, with or without an instruction for it.
struct FusedInOrder {
  static constexpr bool kKeepsOrder = true;
  static constexpr bool kIsPacked = false;
  static constexpr bool kAddsApart = false;

  template <class Vector>
  static Vector add(Vector sum, Vector x, Vector weights) {
#if defined(__FMA__) && defined(__AVX2__)
    return Fused::add(sum, x, weights);
#else
    for (std::size_t l = 0; l < sizeof sum / sizeof sum[0]; ++l) sum[l] = std::fma(x[l], weights[l], sum[l]);
    return sum;
#endif
  }
};

/// Two values side by side in one, each of `Bits` bits. It wraps, so that `Bias` can make them all positive at the end.
template <int Bits, std::uint32_t Bias>
inline I32 pack_bytes(I32 low, I32 high) {
  return static_cast<I32>(static_cast<std::uint32_t>(low) + (static_cast<std::uint32_t>(high) << Bits) + Bias);
}

inline I32 pack_halves(I32 low, I32 high) { return pack_bytes<16, 0>(low & 0xFFFF, high); }

/// start + sums * 2^shift. Only the whole is known to fit, so its parts may wrap.
inline Words add_shifted(Words start, Words sums, int shift) {
  return Words(UnsignedWords(start) + (UnsignedWords(sums) << shift));
}

// The instructions are spelled out, as GCC and Clang name their built-in functions differently.

/// Each lane holds two signed 16-bit values, and two weights.
struct PackedHalves {
  static constexpr bool kKeepsOrder = false;
  static constexpr bool kIsPacked = true;
  static constexpr bool kAddsApart = true;
  /// Whether a sum fills its lane, and so needs no total() and no runs.
  static constexpr bool kIsWhole = true;

  static Words add(Words sum, Words x, Words weights) {
#if defined(__AVX512BW__) && defined(__AVX512VNNI__)
    asm("vpdpwssd %2, %1, %0" : "+v"(sum) : "v"(x), "v"(weights));
    return sum;
#else
    Words pairs;
#if defined(__AVX2__)
    asm("vpmaddwd %2, %1, %0" : "=v"(pairs) : "v"(x), "v"(weights));
#elif defined(__SSE2__)
    pairs = Words(__builtin_ia32_pmaddwd128(Simd<std::int16_t>::Vector(x), Simd<std::int16_t>::Vector(weights)));
#else
    const auto low = [](Words both) { return Words(UnsignedWords(both) << 16) >> 16; };
    pairs = add_shifted(low(x) * low(weights), (x >> 16) * (weights >> 16), 0);
#endif
    return add_shifted(sum, pairs, 0);
#endif
  }
  static Words multiply(Words x, Words weights) { return add(Words{}, x, weights); }
  static Words join(Words sum, Words product) { return add_shifted(sum, product, 0); }
  static Words total(Words sum) { return sum; }
};

/// Each lane holds four unsigned bytes, and four signed weights. With no instruction for that, it has two 16-bit sums,
/// which a panel's run is short enough to keep from overflowing.
struct PackedBytes {
  static constexpr bool kKeepsOrder = false;
  static constexpr bool kIsPacked = true;
  static constexpr bool kAddsApart = false;

#if defined(__AVX512BW__) && defined(__AVX512VNNI__)
  static constexpr bool kIsWhole = true;

  static Words add(Words sum, Words x, Words weights) {
    asm("vpdpbusd %2, %1, %0" : "+v"(sum) : "v"(x), "v"(weights));
    return sum;
  }
  static Words total(Words sum) { return sum; }
#else
  static constexpr bool kIsWhole = false;

  static Words add(Words sum, Words x, Words weights) {
#if defined(__AVX2__)
    Words pairs;
    asm("vpmaddubsw %3, %2, %1\n\tvpaddw %1, %0, %0" : "+v"(sum), "=&v"(pairs) : "v"(x), "v"(weights));
    return sum;
#else
    using Halves = Simd<std::uint16_t>::Vector;
    const auto high = [](Halves both) { return Halves(Simd<std::int16_t>::Vector(both) >> 8); };
    return Words(Halves(sum) + (Halves(x) & 0xFF) * high(Halves(weights) << 8) +
                 (Halves(x) >> 8) * high(Halves(weights)));
#endif
  }
  static Words total(Words sum) { return PackedHalves::add(Words{}, sum, Words{} + 0x10001); }
#endif
};

/// Each lane holds a bit of many values, and the signs of their weights. It counts the bits that differ. With no
/// instruction for that, each byte has a count of its own, which a panel's run is short enough to keep from
/// overflowing.
struct PackedBits {
  static constexpr bool kKeepsOrder = false;
  static constexpr bool kIsPacked = true;
  static constexpr bool kAddsApart = false;

#if defined(__AVX512BW__) && defined(__AVX512VPOPCNTDQ__)
  static constexpr bool kIsWhole = true;

  static Words add(Words sum, Words x, Words signs) {
    Words count;
    asm("vpopcntd %1, %0" : "=v"(count) : "v"(x ^ signs));
    return sum + count;
  }
  static Words total(Words sum) { return sum; }
#else
  static constexpr bool kIsWhole = false;

  static Words add(Words sum, Words x, Words signs) {
    constexpr U32 kLowNibbles = 0x0F0F0F0F;
    const auto bits = UnsignedWords(x ^ signs);
#if defined(__AVX2__)
    // The bits that are set in each number below 16.
    alignas(64) static constexpr U32 kCounts[]{0x02010100, 0x03020201, 0x03020201, 0x04030302, 0x02010100, 0x03020201,
                                               0x03020201, 0x04030302, 0x02010100, 0x03020201, 0x03020201, 0x04030302,
                                               0x02010100, 0x03020201, 0x03020201, 0x04030302};
    const auto count = [](UnsignedWords nibbles) {
      asm("vpshufb %0, %1, %0" : "+v"(nibbles) : "v"(*reinterpret_cast<const UnsignedWords*>(kCounts)));
      return nibbles;
    };
    return Words(UnsignedWords(sum) + count(bits & kLowNibbles) + count(bits >> 4 & kLowNibbles));
#else
    const UnsignedWords pairs = bits - (bits >> 1 & 0x55555555);
    const UnsignedWords nibbles = (pairs & 0x33333333) + (pairs >> 2 & 0x33333333);
    return Words(UnsignedWords(sum) + ((nibbles + (nibbles >> 4)) & kLowNibbles));
#endif
  }
  static Words total(Words sum) {
    const UnsignedWords halves = (UnsignedWords(sum) & 0x00FF00FF) + (UnsignedWords(sum) >> 8 & 0x00FF00FF);
    return Words((halves & 0xFFFF) + (halves >> 16));
  }
#endif
};

/// Adds the products of a slot's `Parts` vectors with one weight. With AVX2, AMD's processors keep their units busier
/// if both multiplications come before both additions.
template <class Multiplier, int Parts, class Vector>
__attribute__((always_inline)) inline void add_slot(Vector* sums, const Vector* x, Vector weight) {
  if constexpr (kVectorBytes == 32 && Parts == 2 && Multiplier::kAddsApart) {
    Vector first = Multiplier::multiply(x[0], weight);
    Vector second = Multiplier::multiply(x[1], weight);
    asm("" : "+x"(first), "+x"(second));
    sums[0] = Multiplier::join(sums[0], first);
    sums[1] = Multiplier::join(sums[1], second);
  } else {
#pragma GCC unroll 4
    for (int part = 0; part < Parts; ++part) sums[part] = Multiplier::add(sums[part], x[part], weight);
  }
}

}  // namespace headrace::runtime
