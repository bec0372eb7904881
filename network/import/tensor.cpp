#include "network/import/tensor.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "network/import/import.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// The elements of `x` at these offsets, which add up over the axes; a negative one gives zero.
Tensor picked(const Tensor& x, const std::vector<std::vector<int>>& offsets) {
  Tensor result{{}, x.layer};
  for (const std::vector<int>& axis : offsets) result.shape.push_back(static_cast<int>(axis.size()));
  std::vector<int> places(element_count(result.shape) == 0 ? 0 : 1);
  for (const std::vector<int>& axis : offsets) {
    std::vector<int> finer;
    finer.reserve(places.size() * axis.size());
    for (const int place : places) {
      for (const int offset : axis) finer.push_back(place < 0 || offset < 0 ? -1 : place + offset);
    }
    places = std::move(finer);
  }
  for (const int place : places) {
    if (x.is_constant()) result.numbers.push_back(place < 0 ? 0 : x.numbers[place]);
    if (!x.is_constant()) result.map.push_back(place < 0 ? -1 : x.map[place]);
  }
  return result;
}

std::vector<std::vector<int>> own_offsets(const Shape& shape) {
  std::vector<std::vector<int>> offsets(shape.size());
  int stride = 1;
  for (std::size_t axis = shape.size(); axis-- > 0; stride *= shape[axis]) {
    for (int i = 0; i < shape[axis]; ++i) offsets[axis].push_back(i * stride);
  }
  return offsets;
}

}  // namespace

int Tensor::axis(long long given) const {
  if (given < -rank() || given >= rank()) fail("there is no axis {} in shape {}", given, shape_text(shape));
  return static_cast<int>(given < 0 ? given + rank() : given);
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

int as_size(double number, std::string_view role, int least) {
  if (!(number >= least && number <= kMostLayerValues) || number != std::floor(number)) {
    fail("{} is {}, and must be a whole number from {} to {}", role, number, least, kMostLayerValues);
  }
  return static_cast<int>(number);
}

std::string shape_text(const Shape& shape) { return fmt::format("[{}]", fmt::join(shape, ", ")); }

bool fits_open_shape(const Shape& shape, const Shape& open) {
  return std::ranges::equal(shape, open, [](int size, int own) { return own == 0 || own == size; });
}

Tensor constant_tensor(Shape shape, std::vector<double> numbers) {
  if (element_count(shape) != std::ssize(numbers))
    fail("{} values do not make shape {}", numbers.size(), shape_text(shape));
  return {std::move(shape), -1, {}, std::move(numbers)};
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
  const std::vector<std::vector<int>> own = own_offsets(x.shape);
  std::vector<std::vector<int>> offsets;
  for (const int axis : order) offsets.push_back(own[axis]);
  return picked(x, offsets);
}

Tensor moved_axis(const Tensor& x, int from, int to) {
  std::vector<int> order = counting(x.rank());
  order.erase(order.begin() + x.axis(from));
  order.insert(order.begin() + x.axis(to), x.axis(from));
  return transposed(x, order);
}

Tensor taken(const Tensor& x, int axis, const std::vector<int>& places) {
  std::vector<std::vector<int>> offsets = own_offsets(x.shape);
  std::vector<int> chosen;
  for (const int place : places) {
    if (place >= x.shape[axis]) fail("axis {} of shape {} has no place {}", axis, shape_text(x.shape), place);
    chosen.push_back(place < 0 ? -1 : offsets[axis][place]);
  }
  offsets[axis] = chosen;
  return picked(x, offsets);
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
  std::vector<std::vector<int>> offsets = own_offsets(x.shape);
  offsets.insert(offsets.begin(), shape.size() - offsets.size(), {0});
  for (std::size_t axis = 0; axis < shape.size(); ++axis) offsets[axis].resize(shape[axis]);
  return picked(x, offsets);
}

Tensor padded(const Tensor& x, int axis, int before, int after, Padding padding) {
  const int extent = x.shape[axis];
  std::vector<int> places(as_size(1.0 * extent + before + after, "a padded size", 1));
  for (int i = 0; i < std::ssize(places); ++i) {
    const int at = i - before;
    const int period = std::max(padding == Padding::Reflect ? 2 * extent - 2 : extent, 1);
    const int phase = (at % period + period) % period;
    places[i] = at >= 0 && at < extent      ? at
                : padding == Padding::Zeros ? -1
                : padding == Padding::Edge  ? (at < 0 ? 0 : extent - 1)
                : phase < extent            ? phase
                                            : period - phase;
  }
  return taken(x, axis, places);
}

int Window::count(int extent) const {
  const int room = extent + before + after - reach();
  if (room < 0 && !(rounds_up && room > -stride))
    fail("a window of {} does not fit a padded size of {}", reach(), extent + before + after);
  const int windows = (room + (rounds_up ? stride - 1 : 0)) / stride + 1;
  // A window that rounding up adds must still start on a value.
  return rounds_up && 1LL * (windows - 1) * stride >= extent + before ? windows - 1 : windows;
}

void Window::pad_to_same(int extent, bool odd_at_end) {
  const int total = std::max((extent - 1) / stride * stride + reach() - extent, 0);
  before = odd_at_end ? total / 2 : total - total / 2;
  after = total - before;
}

}  // namespace headrace::network
