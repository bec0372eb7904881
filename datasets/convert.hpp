// Converts raw values between element types and byte orders.
#pragma once

#include "datasets/array.hpp"

namespace headrace::datasets {

/// Converts `count` values in the host's byte order, as static_cast would. Neither side needs alignment. The target is
/// Float32, Float64, LongDouble, Int64 or UInt64.
void convert(const void* from, Element from_element, void* to, Element to_element, std::size_t count);

/// Reverses the bytes of each value.
void swap_bytes(std::span<std::byte> values, Element element);

}  // namespace headrace::datasets
