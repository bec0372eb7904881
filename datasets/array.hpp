// Describes numeric arrays: their elements, their shapes, and the memory that they are read into.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace headrace::datasets {

enum class Element {
  Bool,
  Int8,
  UInt8,
  Int16,
  UInt16,
  Int32,
  UInt32,
  Int64,
  UInt64,
  Float16,
  Float32,
  Float64,
  LongDouble,
};

/// NumPy's name for the element.
std::string_view element_name(Element element);
std::size_t element_bytes(Element element);
/// Whether every value of that element survives being read as a float, or as a double. Long double is always exact.
bool exact_as_float(Element element);
bool exact_as_double(Element element);

using Shape = std::vector<std::size_t>;

std::size_t value_count(const Shape& shape);
/// The shape for a message, as in "[1000, 25, 18]".
std::string shape_text(const Shape& shape);

/// A numeric array in a file. Its first axis counts events; a scalar is one event.
struct ArrayInfo {
  /// In HDF5, the name is the path without its leading slash. It is empty for the one array of a format that has no
  /// names.
  std::string name;
  Shape shape;
  Element element = Element::Float32;

  std::size_t events() const { return shape.empty() ? 1 : shape.front(); }
  Shape event_shape() const { return shape.empty() ? Shape() : Shape(shape.begin() + 1, shape.end()); }
  std::size_t values_per_event() const { return value_count(event_shape()); }
  bool operator==(const ArrayInfo&) const = default;
};

/// The caller's memory for values being read: a vector or span of float, double or long double.
class Destination {
 public:
  Destination(std::span<float> values) : Destination(values.data(), values.size(), Element::Float32) {}
  Destination(std::span<double> values) : Destination(values.data(), values.size(), Element::Float64) {}
  Destination(std::span<long double> values) : Destination(values.data(), values.size(), Element::LongDouble) {}
  template <class T>
  Destination(std::vector<T>& values) : Destination(std::span<T>(values)) {}

  void* data() const { return data_; }
  std::size_t size() const { return size_; }
  Element element() const { return element_; }
  Destination part(std::size_t offset, std::size_t size) const {
    return {static_cast<std::byte*>(data_) + offset * element_bytes(element_), size, element_};
  }

 private:
  Destination(void* data, std::size_t size, Element element) : data_(data), size_(size), element_(element) {}

  void* data_;
  std::size_t size_;
  Element element_;
};

}  // namespace headrace::datasets
