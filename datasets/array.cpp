// Tabulates each element's name, size and precision, and counts and prints shapes.
#include "datasets/array.hpp"

#include <fmt/format.h>

#include <limits>

#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

struct ElementTraits {
  std::string_view name;
  std::size_t bytes;
  int significant_bits;
};

ElementTraits traits_of(Element element) {
  switch (element) {
    case Element::Bool: return {"bool", 1, 1};
    case Element::Int8: return {"int8", 1, 7};
    case Element::UInt8: return {"uint8", 1, 8};
    case Element::Int16: return {"int16", 2, 15};
    case Element::UInt16: return {"uint16", 2, 16};
    case Element::Int32: return {"int32", 4, 31};
    case Element::UInt32: return {"uint32", 4, 32};
    case Element::Int64: return {"int64", 8, 63};
    case Element::UInt64: return {"uint64", 8, 64};
    case Element::Float16: return {"float16", 2, 11};
    case Element::Float32: return {"float32", 4, 24};
    case Element::Float64: return {"float64", 8, 53};
    case Element::LongDouble: return {"longdouble", sizeof(long double), std::numeric_limits<long double>::digits};
  }
  internal_error("unknown element");
}

static_assert(std::numeric_limits<long double>::digits >= 64, "long double carries 64-bit integers");

}  // namespace

std::string_view element_name(Element element) { return traits_of(element).name; }
std::size_t element_bytes(Element element) { return traits_of(element).bytes; }
bool exact_as_float(Element element) { return traits_of(element).significant_bits <= 24; }
bool exact_as_double(Element element) { return traits_of(element).significant_bits <= 53; }

std::size_t value_count(const Shape& shape) {
  std::size_t count = 1;
  for (const std::size_t size : shape) count *= size;
  return count;
}

std::string shape_text(const Shape& shape) { return fmt::format("[{}]", fmt::join(shape, ", ")); }

}  // namespace headrace::datasets
