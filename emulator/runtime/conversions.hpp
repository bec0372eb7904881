// Conversions between the host's buffers and the values that a queue keeps as T.
#pragma once

#include "emulator/runtime/services.hpp"

namespace headrace::runtime {

/// The encoding of an integer type; Bits for any other.
template <class T>
constexpr Encoding integer_encoding() {
  if (!std::is_integral_v<T> || sizeof(T) > 4) return Encoding::Bits;
  const int size_rank = sizeof(T) == 1 ? 0 : sizeof(T) == 2 ? 1 : 2;
  return static_cast<Encoding>(static_cast<int>(Encoding::Int8) + 2 * size_rank + (std::is_signed_v<T> ? 0 : 1));
}

/// These take reals and bits. Decoding also takes an integer port's own type, and gives false if fixed point has a NaN.
using Decode = bool (*)(const soft::Format& format, const InputBuffer& buffer, void* queued);
using Encode = void (*)(const soft::Format& format, const void* queued, std::size_t count, const OutputBuffer& buffer);

/// For fixed point of up to 52 bits. The format is a variable, so that ports share these loops and compile quickly.
template <class T>
struct FixedConversions {
  template <class Real, class Source>
  static bool decode_reals(const soft::Format& format, const Source* from, std::size_t count, T* to) {
    const auto scale = static_cast<Real>(std::ldexp(1.0, format.fraction));
    const auto lowest = static_cast<Real>(static_cast<I64>(soft::lowest(format)));
    const auto highest = static_cast<Real>(static_cast<I64>(soft::highest(format)));
    std::conditional_t<sizeof(Source) == 4, I32, I64> nans = 0;
#pragma omp simd reduction(| : nans)
    for (std::size_t i = 0; i < count; ++i) {
      nans |= from[i] != from[i] ? 1 : 0;
      const Real scaled = from[i] * scale;
      const Real raised = scaled > lowest ? scaled : lowest;
      to[i] = static_cast<T>(std::nearbyint(raised < highest ? raised : highest));
    }
    return nans == 0;
  }

  /// Floats fill twice the lanes that doubles do.
  static bool suits_floats(const soft::Format& format) {
    return sizeof(T) <= 4 && format.width <= 23 && format.fraction >= 0 && format.fraction <= 100;
  }

  static bool decode(const soft::Format& format, const InputBuffer& buffer, void* queued) {
    T* const to = static_cast<T*>(queued);
    const std::size_t count = buffer.count;
    if (buffer.encoding == Encoding::Double)
      return decode_reals<double>(format, static_cast<const double*>(buffer.data), count, to);
    if (buffer.encoding == Encoding::Float) {
      const auto* const from = static_cast<const float*>(buffer.data);
      return suits_floats(format) ? decode_reals<float>(format, from, count, to)
                                  : decode_reals<double>(format, from, count, to);
    }
    if (buffer.encoding == Encoding::Bits) {
      const int spare = 64 - format.width;
      const U64* const from = static_cast<const U64*>(buffer.data);
      using Wide = std::conditional_t<std::is_signed_v<T>, I64, U64>;
      for (std::size_t i = 0; i < count; ++i) to[i] = static_cast<T>(static_cast<Wide>(from[i] << spare) >> spare);
      return true;
    }
    const auto lowest = static_cast<T>(soft::lowest(format));
    const auto highest = static_cast<T>(soft::highest(format));
    const T* const from = static_cast<const T*>(buffer.data);
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
      const T raised = from[i] > lowest ? from[i] : lowest;
      to[i] = raised < highest ? raised : highest;
    }
    return true;
  }

  template <class Real, class Target>
  static void encode_reals(const soft::Format& format, const T* from, std::size_t count, Target* to) {
    const auto scale = static_cast<Real>(std::ldexp(1.0, -format.fraction));
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) to[i] = static_cast<Target>(static_cast<Real>(from[i]) * scale);
  }

  static void encode(const soft::Format& format, const void* queued, std::size_t count, const OutputBuffer& buffer) {
    const T* const from = static_cast<const T*>(queued);
    if (buffer.encoding == Encoding::Bits) return convert_each(from, static_cast<I64*>(buffer.data), count);
    if (buffer.encoding == Encoding::Double)
      return encode_reals<double>(format, from, count, static_cast<double*>(buffer.data));
    auto* const to = static_cast<float*>(buffer.data);
    suits_floats(format) ? encode_reals<float>(format, from, count, to) : encode_reals<double>(format, from, count, to);
  }
};

/// For floats and the widest fixed point, as a Number.
template <class Format, class T>
struct OtherConversions {
  static bool decode(const soft::Format& /*format*/, const InputBuffer& buffer, void* queued) {
    return with_elements(buffer, [to = static_cast<T*>(queued), count = buffer.count](const auto* from) {
      bool has_nan = false;
      for (std::size_t i = 0; !Format::kFormat.is_float && i < count; ++i) has_nan = has_nan || from[i] != from[i];
#pragma omp simd
      for (std::size_t i = 0; i < count; ++i) to[i] = static_cast<T>(Format::decode(from[i]));
      return !has_nan;
    });
  }

  static void encode(const soft::Format& /*format*/, const void* queued, std::size_t count,
                     const OutputBuffer& buffer) {
    with_elements(buffer, [from = static_cast<const T*>(queued), count](auto* to) {
#pragma omp simd
      for (std::size_t i = 0; i < count; ++i)
        to[i] = Format::template encode<std::remove_pointer_t<decltype(to)>>(from[i]);
    });
  }
};

}  // namespace headrace::runtime
