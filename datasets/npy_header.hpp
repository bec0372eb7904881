// Reads and formats the header of a .npy file.
#pragma once

#include "datasets/array.hpp"
#include "datasets/byte_source.hpp"

namespace headrace::datasets {

struct NpyHeader {
  Shape shape;
  Element element = Element::Float32;
  /// Whether the values' byte order is the opposite of the host's.
  bool swapped = false;
  bool fortran_order = false;
  std::uint64_t data_offset = 0;
  /// Why the values are not real numbers, if they are not. Only the shape is then set.
  std::string unusable;
  /// Whether the values are records or Python objects.
  bool is_nested = false;
};

/// Reads the header, and checks that exactly the announced data follows.
NpyHeader read_npy_header(ByteSource& source);

/// The bytes of a header. Its length does not depend on `events`, so it can be rewritten once they are counted.
std::string format_npy_header(Element element, std::size_t events, const Shape& event_shape);

}  // namespace headrace::datasets
