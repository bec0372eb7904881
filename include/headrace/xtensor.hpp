// Passes xtensor arrays to and from a Session. It is optional, and the only header that needs xtensor.
#pragma once

#include <algorithm>
#include <xtensor/xadapt.hpp>
#include <xtensor/xarray.hpp>

#include "headrace/session.hpp"

namespace headrace {
namespace detail {

inline const Port& port_named(const std::vector<Port>& ports, std::string_view name, const std::string& sort) {
  const auto port = std::find_if(ports.begin(), ports.end(), [&](const Port& own) { return own.name == name; });
  if (port == ports.end()) throw Error("the design has no " + sort + " '" + std::string(name) + "'");
  return *port;
}

/// An array has its events first, and then the port's shape or one flat axis. Axes of size 1 do not count.
template <class Sizes>
void check_shape(const Port& port, const Sizes& sizes) {
  if (port.data_dependent) return;
  const auto is_long = [](std::size_t size) { return size != 1; };
  std::vector<std::size_t> given;
  std::vector<std::size_t> wanted;
  if (sizes.size() > 0) std::copy_if(std::next(sizes.begin()), sizes.end(), std::back_inserter(given), is_long);
  std::copy_if(port.shape.begin(), port.shape.end(), std::back_inserter(wanted), is_long);
  if (sizes.size() > 0 && (given == wanted || given == std::vector{port.values_per_event()})) return;
  std::string text = "'" + port.name + "' has shape (";
  for (const std::size_t size : sizes) text += (text.back() == '(' ? "" : ", ") + std::to_string(size);
  text += "), and must have (events";
  for (const int size : port.shape) text += ", " + std::to_string(size);
  throw Error(text + ")");
}

/// The memory of an array that holds a port's events in row-major order.
template <class Array>
auto memory_of(const Port& port, Array& array) {
  check_shape(port, array.shape());
  std::ptrdiff_t stride = 1;
  for (std::size_t axis = array.dimension(); axis-- > 0; stride *= static_cast<std::ptrdiff_t>(array.shape()[axis])) {
    if (array.size() > 0 && array.shape()[axis] > 1 && array.strides()[axis] != stride)
      throw Error("the array for '" + port.name + "' is not contiguous and row-major, so it cannot be attached");
  }
  return std::span(array.data() + array.data_offset(), array.size());
}

}  // namespace detail

/// Session::queue() for any expression, in any layout. Integers must be ones that a double holds.
template <class Expression>
void queue(Session& session, std::string_view name, const xt::xexpression<Expression>& values) {
  const Expression& array = values.derived_cast();
  detail::check_shape(detail::port_named(session.design().inputs(), name, "input"), array.shape());
  std::vector<double> flat;
  flat.reserve(array.size());
  constexpr xt::layout_type kRowMajor = xt::layout_type::row_major;
  for (auto value = array.template cbegin<kRowMajor>(); value != array.template cend<kRowMajor>(); ++value) {
    flat.push_back(static_cast<double>(*value));
    if (std::is_integral_v<typename Expression::value_type> && static_cast<long double>(*value) != flat.back())
      throw Error("input '" + std::string(name) + "' has an integer that no double holds; use queue_bits()");
  }
  session.queue(name, flat);
}

/// The next run reads or writes the array's own floats or doubles, with no copy. So the array must outlive the run.
template <class Array>
void attach_input(Session& session, std::string_view name, const Array& array) {
  session.attach_input(name, detail::memory_of(detail::port_named(session.design().inputs(), name, "input"), array));
}
template <class Array>
void attach_input(Session& session, std::string_view name, const Array&& temporary) = delete;
template <class Array>
void attach_output(Session& session, std::string_view name, Array& array) {
  session.attach_output(name, detail::memory_of(detail::port_named(session.design().outputs(), name, "output"), array));
}

/// Session::output(), as events x the port's shape. An output whose rate depends on data is flat.
inline xt::xarray<double> output_array(const Session& session, std::string_view name) {
  const Port& port = detail::port_named(session.design().outputs(), name, "output");
  const std::vector<double> values = session.output(name);
  std::vector<std::size_t> shape{port.data_dependent ? values.size() : values.size() / port.values_per_event()};
  if (!port.data_dependent) shape.insert(shape.end(), port.shape.begin(), port.shape.end());
  return xt::adapt(values, shape);
}

}  // namespace headrace
