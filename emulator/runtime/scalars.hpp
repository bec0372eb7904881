// Rounding, overflow and conversion of single values in their carriers, the native C++ types that hold them. A double
// may carry an integer, and every step on it is then exact.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

#include "emulator/runtime/call.hpp"
#include "lang/soft_number.hpp"

namespace headrace::runtime {

#if defined(__AVX512BW__)
constexpr int kVectorBytes = 64;
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32;
#else
constexpr int kVectorBytes = 16;
#endif

using I8 = std::int8_t;
using U8 = std::uint8_t;
using I16 = std::int16_t;
using U16 = std::uint16_t;
using I32 = std::int32_t;
using U32 = std::uint32_t;
using I64 = std::int64_t;
using U64 = std::uint64_t;
using I128 = soft::Bits;
using F32 = float;
using F64 = double;

template <class To, class From>
inline To same_bits(From from) {
  static_assert(sizeof(To) == sizeof(From));
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

template <class T>
constexpr T power_of_two(int exponent) {
  T power = 1;
  for (; exponent > 0; --exponent) power *= 2;
  for (; exponent < 0; ++exponent) power /= 2;
  return power;
}

/// An integer below 2^53 in a carrier that also holds `other` exactly, converted only if it must be.
template <class T, class Other>
inline auto alike(T x, Other /*other*/) {
  constexpr bool kMixed = std::is_floating_point_v<T> != std::is_floating_point_v<Other>;
  return static_cast<std::conditional_t<kMixed, double, decltype(T{} + Other{})>>(x);
}

/// GCC 12 can vectorise a 128-bit shift in 64-bit lanes and keep a count above 63, so no count here is that large.
inline I128 shift_wide(I128 x, int count) {
  const auto high = static_cast<I64>(static_cast<soft::Magnitude>(x) >> 64);
  return count < 64 ? x >> (count & 63) : high >> (count & 63);
}

/// Every address that data may decide is XORed with this zero, whose value the compiler cannot see. GCC 12 otherwise
/// can trace an address back to a bool, and gather with its vector mask, in which true is -1.
__attribute__((used)) inline I32 hidden_zero = 0;

template <int N, class T>
inline T shift_down(T x) {
  if constexpr (std::is_floating_point_v<T>) {
    constexpr T kScale = power_of_two<T>(-N);
    return std::floor(x * kScale);
  } else if constexpr (N >= 64) {
    return shift_wide(x, N);
  } else {
    return x >> N;
  }
}

template <int N, class T>
inline T shift_up(T x) {
  constexpr T kScale = power_of_two<T>(N);
  return x * kScale;
}

template <int N, class T>
inline T low_bits(T x) {
  if constexpr (std::is_floating_point_v<T>) {
    return x - shift_up<N>(shift_down<N>(x));
  } else {
    constexpr T kMask = power_of_two<T>(N) - 1;
    return x & kMask;
  }
}

/// An integer without its N lowest bits. T must have room for x plus 2^N.
template <soft::Round Mode, int N, class T>
inline T round_off(T x) {
  constexpr T kHalf = power_of_two<T>(N - 1);
  if constexpr (Mode == soft::kHalfEven && std::is_floating_point_v<T>) {
    return __builtin_nearbyint(x * (T{0.5} / kHalf));
  }
#ifdef __FMA__
  if constexpr (Mode == soft::kHalfUp && std::is_floating_point_v<T>)
    return __builtin_floor(__builtin_fma(x, 0.5 / kHalf, 0.5));
#endif
  T bias = 0;
  if constexpr (Mode == soft::kTruncate) return shift_down<N>(x);
  if constexpr (Mode == soft::kTowardZero) bias = x < 0 ? 2 * kHalf - 1 : 0;
  if constexpr (Mode == soft::kHalfUp) bias = kHalf;
  if constexpr (Mode == soft::kHalfToZero) bias = x < 0 ? kHalf : kHalf - 1;
  if constexpr (Mode == soft::kHalfDown) bias = kHalf - 1;
  if constexpr (Mode == soft::kHalfAway) bias = x < 0 ? kHalf - 1 : kHalf;
  if constexpr (Mode == soft::kHalfEven) bias = kHalf - 1 + low_bits<1>(shift_down<N>(x));
  return shift_down<N>(x + bias);
}

/// Any float or double, rounded to an integer.
template <soft::Round Mode, class T>
inline T round_real(T x) {
  if constexpr (Mode == soft::kHalfEven) return std::nearbyint(x);
  if constexpr (Mode == soft::kTowardZero) return std::trunc(x);
  const T below = std::floor(x);
  if constexpr (Mode == soft::kTruncate) return below;
  const bool tie_goes_up =
      Mode == soft::kHalfUp || (Mode == soft::kHalfToZero && x < 0) || (Mode == soft::kHalfAway && x > 0);
  const T middle = below + T{0.5};
  return x != below && (x > middle || (x == middle && tie_goes_up)) ? below + 1 : below;
}

/// A limit that the compiler must load. Against one that it knows, it turns a maximum into compares and blends.
template <class T, bool Negative, int Bits, int Less>
__attribute__((used)) T hidden_limit = (Negative ? -1 : 1) * (power_of_two<T>(Bits) - Less);

/// An integer brought into `Width` bits. T must have room for x plus 2^Width.
template <soft::Excess Mode, bool Signed, int Width, class T>
inline T fit(T x) {
  constexpr T kHighest = power_of_two<T>(Width - (Signed ? 1 : 0)) - 1;
  constexpr T kLowest = !Signed ? 0 : Mode == soft::kSaturateSymmetric ? -kHighest : -kHighest - 1;
  if constexpr (Mode == soft::kWrap && Signed && (std::is_same_v<T, I32> || std::is_same_v<T, I64>)) {
    constexpr int kSpare = 8 * sizeof(T) - Width;
    if constexpr (Width == 32) return static_cast<I32>(x);
    return static_cast<T>(static_cast<std::make_unsigned_t<T>>(x) << kSpare) >> kSpare;
  } else if constexpr (Mode == soft::kWrap) {
    const T low = low_bits<Width>(x);
    return low > kHighest ? low - 2 * (kHighest + 1) : low;
  } else if constexpr (Mode == soft::kSaturateToZero) {
    return x < kLowest || x > kHighest ? 0 : x;
  } else if constexpr (std::is_floating_point_v<T>) {
    constexpr int kBits = Signed ? Width - 1 : Width;
    const T lowest = hidden_limit < T, Signed, Signed ? kBits : 0,
            !Signed || Mode == soft::kSaturateSymmetric ? 1 : 0 > ;
    const T highest = hidden_limit<T, false, kBits, 1>;
    const T raised = x > lowest ? x : lowest;
    return raised < highest ? raised : highest;
  } else {
    return x < kLowest ? kLowest : x > kHighest ? kHighest : x;
  }
}

/// A float as fixed point of no more bits than T stores in its mantissa.
template <soft::Round Rounding, soft::Excess Overflow, bool Signed, int Width, int Fraction, class T>
inline T real_to_fixed(T x) {
  const T scaled = shift_up<Fraction>(x);
  const bool is_void =
      Overflow == soft::kWrap ? !(std::fabs(scaled) <= std::numeric_limits<T>::max()) : scaled != scaled;
  return fit<Overflow, Signed, Width>(round_real<Rounding>(is_void ? T{0} : scaled));
}

/// A double rounded to a float of at most 10 exponent and 24 mantissa bits. A double has more than twice that
/// precision, so rounding a sum, product, quotient or root twice gives what rounding once would.
template <int Exponent, int Mantissa>
inline double narrow_float(double x) {
  constexpr int kBias = (1 << (Exponent - 1)) - 1;
  constexpr double kSmallestNormal = power_of_two<double>(1 - kBias);
  constexpr double kOverflow = power_of_two<double>(kBias + 1);
  const double size = __builtin_fabs(x);
  double binade = same_bits<double>(same_bits<I64>(size) & I64{0x7FF} << 52);
  binade = binade > kSmallestNormal ? binade : kSmallestNormal;
  binade = binade < kOverflow ? binade : kOverflow;
  // Adding this pushes exactly the unwanted bits out of the double.
  const double lift = shift_up<52 - Mantissa>(binade);
  const double rounded = (size + lift) - lift;
  return __builtin_copysign(rounded >= kOverflow ? std::numeric_limits<double>::infinity() : rounded, x);
}

/// There is one NaN, which only a value that leaves a kernel needs to be.
template <class T>
inline T with_one_nan(T x) {
  return x != x ? std::numeric_limits<T>::quiet_NaN() : x;
}

constexpr soft::Format kDouble{true, true, 64, 52};

/// A number format in carrier C: a float's value if C is floating point, and otherwise its bits. The modes
/// are those by which the host's numbers become fixed point.
template <class C, bool IsFloat, bool Signed, int Width, int Fraction, soft::Round Rounding = soft::kHalfEven,
          soft::Excess Overflow = soft::kSaturate>
struct Number {
  using Carrier = C;
  static constexpr soft::Format kFormat{IsFloat, Signed, Width, Fraction};
  static constexpr bool kIsValue = IsFloat && std::is_floating_point_v<C>;
  static constexpr bool kIsNative = kIsValue && Width == 8 * sizeof(C);
  using Pattern = std::conditional_t<sizeof(C) == 4, std::uint32_t, std::uint64_t>;

  /// Loops vectorise only if they hold no 128-bit integer.
  using Raw = std::conditional_t<(Width < 64), I64, I128>;

  static C from_bits(Raw bits) {
    if constexpr (kIsNative) {
      return same_bits<C>(static_cast<Pattern>(bits));
    } else if constexpr (kIsValue) {
      const I128 wide = soft::convert(bits & soft::low_mask(Width), kFormat, kDouble, soft::kHalfEven, soft::kWrap);
      return same_bits<double>(static_cast<std::uint64_t>(wide));
    } else if constexpr (!IsFloat && Width < 64) {
      const std::uint64_t top = static_cast<std::uint64_t>(bits) << (64 - Width);
      return static_cast<C>(Signed ? static_cast<I64>(top) >> (64 - Width) : static_cast<I64>(top >> (64 - Width)));
    } else {
      return static_cast<C>(soft::from_pattern(bits, kFormat));
    }
  }

  static Raw to_bits(C x) {
    if constexpr (kIsNative) {
      constexpr Raw kNan = soft::nan(kFormat);
      return x != x ? kNan : same_bits<Pattern>(x);
    } else if constexpr (kIsValue) {
      return soft::convert(same_bits<std::uint64_t>(x), kDouble, kFormat, soft::kHalfEven, soft::kWrap);
    } else if constexpr (std::is_floating_point_v<C>) {
      return static_cast<I64>(x);
    } else {
      return x;
    }
  }

  template <class Source>
  static C decode(Source x) {
    if constexpr (std::is_integral_v<Source>) {
      return from_bits(x);
    } else if constexpr (kIsNative) {
      return static_cast<C>(x);
    } else if constexpr (kIsValue) {
      return narrow_float<Width - Fraction - 1, Fraction>(x);
    } else if constexpr (!IsFloat && Width <= 52) {
      // NaN becomes the lowest value, and is reported apart. Floats fill twice the lanes that doubles do.
      using Working = std::conditional_t<(Width <= 23 && Fraction >= 0 && Fraction <= 100), Source, double>;
      if constexpr (Rounding != soft::kHalfEven || Overflow != soft::kSaturate)
        return static_cast<C>(real_to_fixed<Rounding, Overflow, Signed, Width, Fraction, Working>(x));
      return static_cast<C>(std::nearbyint(fit<soft::kSaturate, Signed, Width>(shift_up<Fraction, Working>(x))));
    } else {
      const auto pattern = same_bits<std::uint64_t>(static_cast<double>(x));
      return static_cast<C>(soft::convert(pattern, kDouble, kFormat, Rounding, Overflow));
    }
  }

  /// Whether decode() surely does no more to a real than round it. That is so of no NaN at a fixed-point port.
  template <class Source>
  static bool fits(Source x) {
    constexpr int kBits = Width - (Signed ? 1 : 0);
    if constexpr (!kDecodesQuickly<Source>) {
      return kIsNative && std::is_floating_point_v<Source> && sizeof(Source) <= sizeof(C);
    } else {
      constexpr auto kLimit = power_of_two<Source>(kBits - Fraction);
      constexpr auto kHighest =
          kLimit - power_of_two<Source>(kBits - Fraction - std::min(kBits, std::numeric_limits<Source>::digits));
      constexpr Source kLowest = !Signed ? 0 : Overflow == soft::kSaturateSymmetric ? -kHighest : -kLimit;
      return (x >= kLowest) & (x <= kHighest);
    }
  }

  /// Scaling such a real loses nothing, and rounding it gives a value of its own type.
  template <class Source>
  static constexpr bool kDecodesQuickly =
      std::is_floating_point_v<Source> && !IsFloat && Width <= 52 && Fraction >= 0 && Fraction <= 100;

  /// decode() for a real that fits().
  template <class Source>
  static C decode_fitting(Source x) {
    return static_cast<C>(round_real<Rounding>(shift_up<Fraction>(x)));
  }

  template <class Target>
  static Target encode(C x) {
    if constexpr (std::is_integral_v<Target>) {
      return static_cast<Target>(to_bits(x));
    } else if constexpr (kIsValue) {
      return x != x ? std::numeric_limits<Target>::quiet_NaN() : static_cast<Target>(x);
    } else if constexpr (IsFloat) {
      const I128 wide = soft::convert(x, kFormat, kDouble, soft::kHalfEven, soft::kWrap);
      return static_cast<Target>(same_bits<double>(static_cast<std::uint64_t>(wide)));
    } else {
      // Floats fill twice the lanes that doubles do. Adding zero clears the sign of a carrier's minus zero.
      using Working = std::conditional_t<(Width <= 24 && Fraction >= 0 && Fraction <= 100), Target, double>;
      return static_cast<Target>(shift_up<-Fraction>(static_cast<Working>(x)) + Working{0});
    }
  }
};

/// Calls `action` with a buffer of reals or bits as a pointer to its element type.
template <class Action>
inline auto with_elements(const InputBuffer& buffer, Action action) {
  if (buffer.encoding == Encoding::Float) return action(static_cast<const float*>(buffer.data));
  if (buffer.encoding == Encoding::Double) return action(static_cast<const double*>(buffer.data));
  return action(static_cast<const I64*>(buffer.data));
}

template <class Action>
inline auto with_elements(const OutputBuffer& buffer, Action action) {
  if (buffer.encoding == Encoding::Float) return action(static_cast<float*>(buffer.data));
  if (buffer.encoding == Encoding::Double) return action(static_cast<double*>(buffer.data));
  return action(static_cast<I64*>(buffer.data));
}

/// Holds IEEE's default rounding and gradual underflow for a call, whatever the host program has set.
class DefaultFloatMode {
#ifdef __SSE2__
 public:
  DefaultFloatMode() : saved_(__builtin_ia32_stmxcsr()) { __builtin_ia32_ldmxcsr(0x1F80); }
  DefaultFloatMode(const DefaultFloatMode&) = delete;
  DefaultFloatMode& operator=(const DefaultFloatMode&) = delete;
  ~DefaultFloatMode() { __builtin_ia32_ldmxcsr(saved_); }

 private:
  unsigned saved_;
#endif
};

}  // namespace headrace::runtime
