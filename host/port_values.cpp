// Converts between numbers and raw bits. The usual types have loops that cost no more than a copy.
#include "host/port_values.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "emulator/runtime/services.hpp"
#include "lang/number.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

using runtime::Encoding;

/// Calls `action` with a buffer of numbers, not bits, as a pointer to its element type.
template <class Action>
void with_numbers(const runtime::InputBuffer& buffer, const Action& action) {
  if (buffer.encoding == Encoding::Float) action(static_cast<const float*>(buffer.data));
  if (buffer.encoding == Encoding::Double) action(static_cast<const double*>(buffer.data));
  runtime::with_integer_type(buffer.encoding,
                             [&](auto zero) { action(static_cast<const decltype(zero)*>(buffer.data)); });
}

void refuse_nan(const Port& port, const runtime::InputBuffer& buffer, std::size_t values_before) {
  if (port.type.is_float()) return;
  with_numbers(buffer, [&](const auto* values) {
    const std::size_t at =
        std::find_if(values, values + buffer.count, [](auto value) { return std::isnan(value); }) - values;
    if (at == buffer.count) return;
    const std::size_t position = values_before + at;
    const std::size_t each = port.values_per_event() / (port.wide_type ? 2 : 1);
    fail("input '{}': value {} is NaN, which {} cannot hold", port.name,
         port.has_run_time_length ? std::to_string(position)
                                  : fmt::format("{} of event {}", position % each, position / each),
         port.wide_type.value_or(port.type).element().name());
  });
}

void append_pattern(std::vector<std::int64_t>& bits, const Port& port, long double value) {
  const Bits pattern = port_pattern(port, value);
  bits.push_back(static_cast<std::int64_t>(pattern));
  if (port.wide_type) bits.push_back(static_cast<std::int64_t>(pattern >> kWidestPort));
}

std::vector<std::int64_t> patterns(const Port& port, const runtime::InputBuffer& buffer, std::size_t values_before) {
  refuse_nan(port, buffer, values_before);
  std::vector<std::int64_t> bits;
  bits.reserve(buffer.count);
  with_numbers(buffer, [&](const auto* values) {
    for (std::size_t i = 0; i < buffer.count; ++i) append_pattern(bits, port, values[i]);
  });
  return bits;
}

template <class Convert>
std::vector<double> converted(const std::vector<std::int64_t>& bits, const Convert& convert) {
  // A piece at a time, so that memory is written once and not cleared first.
  constexpr std::size_t kPiece = 512;
  std::array<double, kPiece> piece{};
  std::vector<double> values;
  values.reserve(bits.size());
  for (std::size_t first = 0; first < bits.size(); first += kPiece) {
    const std::size_t count = std::min(kPiece, bits.size() - first);
    for (std::size_t i = 0; i < count; ++i) piece[i] = convert(bits[first + i]);
    values.insert(values.end(), piece.begin(), piece.begin() + static_cast<std::ptrdiff_t>(count));
  }
  return values;
}

}  // namespace

Bits port_pattern(const Port& port, long double value) {
  const auto [rounding, overflow] = port.conversion.value_or(Conversion());
  return encode(value, port.wide_type.value_or(port.type), rounding, overflow);
}

std::vector<std::int64_t> setting_bits(const Parameter& parameter, const std::vector<double>& values) {
  std::vector<std::int64_t> bits;
  for (const double value : values) {
    const std::optional<Bits> encoded = encode_in_range(value, parameter.type);
    if (!encoded) fail("'{}': {} does not fit {}", parameter.name, value, parameter.type.element().name());
    bits.push_back(static_cast<std::int64_t>(*encoded));
  }
  if (bits.size() != parameter.initial.size())
    fail("'{}' holds {} values, not {}", parameter.name, parameter.initial.size(), bits.size());
  return bits;
}

void InputValuesQueue::append(const Port& port, const runtime::InputBuffer& values) {
  if (values.count == 0) return;
  if (values.encoding != Encoding::Bits && bits_.empty()) {
    refuse_nan(port, values, reals_.size());
    with_numbers(values, [&](const auto* numbers) { reals_.insert(reals_.end(), numbers, numbers + values.count); });
    return;
  }
  if (!reals_.empty()) bits_ = input_bits(port, buffer());
  reals_.clear();
  if (values.encoding == Encoding::Bits) {
    const auto* const given = static_cast<const std::int64_t*>(values.data);
    bits_.insert(bits_.end(), given, given + values.count);
    return;
  }
  const std::vector<std::int64_t> more = input_bits(port, values, bits_.size());
  bits_.insert(bits_.end(), more.begin(), more.end());
}

runtime::InputBuffer InputValuesQueue::buffer() const {
  if (attached_) return *attached_;
  return reals_.empty() ? runtime::InputBuffer{bits_.data(), bits_.size(), Encoding::Bits}
                        : runtime::InputBuffer{reals_.data(), reals_.size(), Encoding::Double};
}

void InputValuesQueue::clear() {
  reals_.clear();
  bits_.clear();
  attached_.reset();
}

runtime::InputBuffer rest_of(const runtime::InputBuffer& buffer, std::size_t first) {
  return {static_cast<const std::byte*>(buffer.data) + first * element_bytes(buffer.encoding), buffer.count - first,
          buffer.encoding};
}

std::vector<std::int64_t> input_bits(const Port& port, const runtime::InputBuffer& buffer, std::size_t values_before) {
  if (buffer.encoding != Encoding::Bits) return patterns(port, buffer, values_before);
  std::vector<std::int64_t> bits(buffer.count);
  for (std::size_t i = 0; i < bits.size(); ++i)
    bits[i] = static_cast<std::int64_t>(from_stored(static_cast<const std::int64_t*>(buffer.data)[i], port.type));
  return bits;
}

std::vector<std::int64_t> integer_bits(const Port& port, const void* values, std::size_t count, bool are_signed) {
  std::vector<std::int64_t> bits;
  bits.reserve(count);
  const bool is_integer =
      !port.wide_type && !port.conversion && !port.type.is_float() && port.type.fraction_bits() == 0;
  const Bits lowest = soft::lowest(format_of(port.type));
  const Bits highest = soft::highest(format_of(port.type));
  for (std::size_t i = 0; i < count; ++i) {
    const std::uint64_t raw = static_cast<const std::uint64_t*>(values)[i];
    const Bits value = are_signed ? Bits{static_cast<std::int64_t>(raw)} : Bits{raw};
    if (is_integer) {
      bits.push_back(static_cast<std::int64_t>(std::clamp(value, lowest, highest)));
    } else {
      append_pattern(bits, port, static_cast<long double>(value));
    }
  }
  return bits;
}

std::vector<std::int64_t> wide_bits(const Port& port, const runtime::InputBuffer& buffer) {
  return patterns(port, buffer, 0);
}

std::vector<double> output_values(const Port& port, const std::vector<std::int64_t>& bits) {
  const Type type = port.wide_type.value_or(port.type).element();
  if (type == Type::float32())
    return converted(bits,
                     [](std::int64_t pattern) { return std::bit_cast<float>(static_cast<std::uint32_t>(pattern)); });
  if (type == Type::float64())
    return converted(bits, [](std::int64_t pattern) { return std::bit_cast<double>(pattern); });
  if (!type.is_float() && fits_float(type, Type::float64())) {
    const double scale = std::ldexp(1, -type.fraction_bits());
    return converted(bits, [&](std::int64_t raw) { return static_cast<double>(raw) * scale; });
  }
  std::vector<double> values;
  for (std::size_t i = 0; i < bits.size(); i += port.wide_type ? 2 : 1) {
    soft::Magnitude pattern = static_cast<std::uint64_t>(bits[i]);
    if (port.wide_type) pattern |= static_cast<soft::Magnitude>(bits[i + 1]) << kWidestPort;
    const std::optional<double> value = exact_double(soft::from_pattern(pattern, format_of(type)), type);
    if (!value) fail("output '{}' has a value that no double holds; use output_bits()", port.name);
    values.push_back(*value);
  }
  return values;
}

void store_output(const Port& port, const std::vector<std::int64_t>& bits, const runtime::OutputBuffer& buffer) {
  if (buffer.encoding == Encoding::Bits) {
    std::ranges::copy(bits, static_cast<std::int64_t*>(buffer.data));
    return;
  }
  const std::vector<double> values = output_values(port, bits);
  if (buffer.encoding == Encoding::Float)
    runtime::convert_each(values.data(), static_cast<float*>(buffer.data), values.size());
  if (buffer.encoding == Encoding::Double) std::ranges::copy(values, static_cast<double*>(buffer.data));
  runtime::doubles_to_integers(values.data(), values.size(), buffer, 0);
}

}  // namespace headrace
