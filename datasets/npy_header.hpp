#pragma once

#include "datasets/array.hpp"
#include "datasets/byte_source.hpp"

namespace headrace::datasets {

struct NpyHeader {
  Shape shape;
  Element element = Element::Float32;
  /// Stored in the other byte order than the host's.
  bool swapped = false;
  bool fortran_order = false;
  std::uint64_t data_offset = 0;
  /// Why the values are not real numbers, if they are not. Only the shape is then set.
  std::string unusable;
  /// Whether they are records or Python objects.
  bool is_nested = false;
};

/// Also checks that exactly the announced data follows.
NpyHeader read_npy_header(ByteSource& source);

/// Its length does not depend on `events`, so it can be rewritten once they are counted.
std::string format_npy_header(Element element, std::size_t events, const Shape& event_shape);

}  // namespace headrace::datasets
