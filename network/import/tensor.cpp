// Transposes, broadcasts, slices and joins tensors, by having xtensor do so to their elements' places.
#include "network/import/tensor.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <xtensor/xarray.hpp>
#include <xtensor/xmanipulation.hpp>
#include <xtensor/xnoalias.hpp>
#include <xtensor/xview.hpp>

#include "network/import/import.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using Places = xt::xarray<int>;

/// 0, 1, 2 and so on, in this shape. Each operation rearranges these, so that one of each serves numbers and views
/// alike.
Places places_in(const Shape& shape) {
  Places places(Places::shape_type(shape.begin(), shape.end()));
  std::iota(places.data(), places.data() + places.size(), 0);
  return places;
}

/// The elements of `x` at these places.
Tensor picked(const Tensor& x, const Places& places, Shape shape) {
  Tensor result{std::move(shape), x.layer};
  for (const int place : places.storage()) {
    if (x.is_constant()) result.numbers.push_back(place == kZeroValue ? 0 : x.numbers[place]);
    if (!x.is_constant()) result.map.push_back(place == kZeroValue ? place : x.map[place]);
  }
  return result;
}

/// The shape with all axes before this one merged, and all after it.
Shape around(const Shape& shape, int axis) {
  return {element_count({shape.begin(), shape.begin() + axis}), shape[axis],
          element_count({shape.begin() + axis + 1, shape.end()})};
}

}  // namespace

int Tensor::axis(long long given) const {
  if (given < -rank() || given >= rank()) fail("there is no axis {} in shape {}", given, shape_text(shape));
  return static_cast<int>(given < 0 ? given + rank() : given);
}

int Tensor::source() const {
  if (!layer) fail("its input is a constant, which is not supported here; fold the model's constants first");
  return *layer;
}

const std::vector<double>& Tensor::constant(std::string_view role) const {
  if (!is_constant()) fail("{} must be constant, and depends on the input", role);
  return numbers;
}

std::vector<float> Tensor::floats(std::string_view role) const { return {constant(role).begin(), numbers.end()}; }

int element_count(const Shape& shape) {
  if (shape.size() > model_limits::axes)
    fail("a tensor has {} axes; the limit is {}", shape.size(), model_limits::axes);
  double room = 1;
  for (const int size : shape) room *= size < 0 ? HUGE_VAL : std::max(size, 1);
  if (room > kMostLayerValues)
    fail("a tensor of shape {} is past the limit of {} values", shape_text(shape), kMostLayerValues);
  return std::accumulate(shape.begin(), shape.end(), 1, std::multiplies<>());
}

std::string shape_text(const Shape& shape) { return fmt::format("[{}]", fmt::join(shape, ", ")); }

bool fits_open_shape(const Shape& shape, const Shape& open) {
  return std::ranges::equal(shape, open, [](int size, int own) { return own == kOpenSize || own == size; });
}

Tensor constant_tensor(Shape shape, std::vector<double> numbers) {
  if (element_count(shape) != std::ssize(numbers))
    fail("{} values do not make shape {}", numbers.size(), shape_text(shape));
  return {std::move(shape), std::nullopt, {}, std::move(numbers)};
}

std::vector<int> counting(int count) {
  std::vector<int> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

Tensor reshaped(Tensor x, Shape shape) {
  const std::string wanted = shape_text(shape);
  if (const auto open = std::ranges::find(shape, -1); open != shape.end()) {
    *open = 1;
    *open = x.size() / std::max(element_count(shape), 1);
  }
  if (element_count(shape) != x.size()) fail("shape {} cannot become {}", shape_text(x.shape), wanted);
  x.shape = std::move(shape);
  return x;
}

Tensor transposed(const Tensor& x, const std::vector<int>& order) {
  const std::vector<int> axes = counting(x.rank());
  if (!std::ranges::is_permutation(order, axes))
    fail("{} is no order for the axes of {}", shape_text(order), shape_text(x.shape));
  if (order == axes) return x;
  Shape shape;
  for (const int axis : order) shape.push_back(x.shape[axis]);
  if (x.size() == 0) return {shape, x.layer};
  return picked(x, xt::transpose(places_in(x.shape), std::vector<std::size_t>(order.begin(), order.end())), shape);
}

Tensor moved_axis(const Tensor& x, int from, int to) {
  std::vector<int> order = counting(x.rank());
  order.erase(order.begin() + x.axis(from));
  order.insert(order.begin() + x.axis(to), x.axis(from));
  return transposed(x, order);
}

Tensor taken(const Tensor& x, int axis, const std::vector<int>& places) {
  for (const int place : places) {
    if (place >= x.shape[axis]) fail("axis {} of shape {} has no place {}", axis, shape_text(x.shape), place);
  }
  Shape shape = x.shape;
  shape[axis] = static_cast<int>(places.size());
  if (element_count(shape) == 0) return {shape, x.layer};
  const Places all = places_in(around(x.shape, axis));
  Places chosen = places_in(around(shape, axis));
  for (std::size_t i = 0; i < places.size(); ++i) {
    auto slice = xt::view(chosen, xt::all(), i, xt::all());
    if (places[i] < 0) {
      slice.fill(kZeroValue);
    } else {
      xt::noalias(slice) = xt::view(all, xt::all(), places[i], xt::all());
    }
  }
  return picked(x, chosen, shape);
}

Tensor joined(const std::vector<Tensor>& parts, int axis) {
  Shape shape = parts.front().shape;
  shape[axis] = 0;
  for (const Tensor& part : parts) shape[axis] += part.shape[axis];
  Tensor end_to_end{{}, parts.front().layer};
  Places places = places_in(around(shape, axis));
  int first = 0;
  for (const Tensor& part : parts) {
    auto slice = xt::view(places, xt::all(), xt::range(first, first + part.shape[axis]), xt::all());
    xt::noalias(slice) = places_in(around(part.shape, axis)) + end_to_end.size();
    end_to_end.map.insert(end_to_end.map.end(), part.map.begin(), part.map.end());
    end_to_end.numbers.insert(end_to_end.numbers.end(), part.numbers.begin(), part.numbers.end());
    first += part.shape[axis];
  }
  return picked(end_to_end, places, shape);
}

Tensor folded(const Tensor& a, const Tensor& b, const std::function<double(double, double)>& formula) {
  Tensor result = broadcast(a, broadcast_shape(a.shape, b.shape));
  const std::vector<double> others = broadcast(b, result.shape).constant("its second input");
  std::ranges::transform(result.constant("its input"), others, result.numbers.begin(), formula);
  return result;
}

Shape broadcast_shape(const Shape& a, const Shape& b) {
  Shape both = a.size() < b.size() ? b : a;
  const Shape& other = a.size() < b.size() ? a : b;
  for (std::size_t i = 0; i < other.size(); ++i) {
    int& size = both[both.size() - other.size() + i];
    if (size != other[i] && size != 1 && other[i] != 1)
      fail("shapes {} and {} do not broadcast", shape_text(a), shape_text(b));
    if (size == 1) size = other[i];
  }
  return both;
}

Tensor broadcast(const Tensor& x, const Shape& shape) {
  if (x.shape == shape) return x;
  element_count(shape);
  if (broadcast_shape(x.shape, shape) != shape)
    fail("shape {} does not broadcast to {}", shape_text(x.shape), shape_text(shape));
  if (element_count(shape) == 0) return {shape, x.layer};
  return picked(x, xt::broadcast(places_in(x.shape), Places::shape_type(shape.begin(), shape.end())), shape);
}

Tensor padded(const Tensor& x, int axis, int before, int after, Padding padding) {
  const int extent = x.shape[axis];
  std::vector<int> places(as_size(1.0 * extent + before + after, "a padded size", 1));
  for (int i = 0; i < std::ssize(places); ++i) {
    const int at = i - before;
    const int period = std::max(padding == Padding::Reflect ? 2 * extent - 2 : extent, 1);
    const int phase = (at % period + period) % period;
    places[i] = at >= 0 && at < extent      ? at
                : padding == Padding::Zeros ? kZeroValue
                : padding == Padding::Edge  ? (at < 0 ? 0 : extent - 1)
                : phase < extent            ? phase
                                            : period - phase;
  }
  return taken(x, axis, places);
}

}  // namespace headrace::network
