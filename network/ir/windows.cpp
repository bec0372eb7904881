// Spells sliding windows out as indices, an axis at a time.
#include "network/ir/windows.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <xtensor/xtensor.hpp>

#include "kernels/routing/gather.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using Indices = xt::xtensor<int, 4>;
using kernels::kZeroValue;

/// first, first + step, ... along one of four axes.
Indices steps_along(std::size_t axis, int count, int first, int step) {
  Indices::shape_type shape{1, 1, 1, 1};
  shape[axis] = count;
  Indices steps(shape);
  for (int i = 0; i < count; ++i) steps.flat(i) = first + i * step;
  return steps;
}

/// Windows x 1 x taps x 1: the pixel under each tap, or kZeroValue. With `with_padding`, padding counts as pixel 0.
Indices pixels_under(const SlidingWindows& windows, bool with_padding) {
  Indices pixels = steps_along(0, 1, 0, 0);
  for (std::size_t axis = 0; axis < windows.axes.size(); ++axis) {
    const Window& window = windows.axes[axis];
    const int extent = windows.image[axis];
    Indices at = steps_along(1, window.count(extent), -window.before, window.stride) +
                 steps_along(3, window.size, 0, window.dilation);
    for (int& place : at) {
      if (place < 0 || place >= extent) place = with_padding && place < extent + window.after ? 0 : kZeroValue;
    }
    pixels = xt::where(pixels < 0 || at < 0, kZeroValue, pixels * extent + at);
    const Indices::shape_type shape = pixels.shape();
    pixels.reshape({shape[0] * shape[1], std::size_t{1}, shape[2] * shape[3], std::size_t{1}});
  }
  return pixels;
}

/// In each run, replaces `padding` by the run's largest index.
template <class Values>
void repeat_largest(Values& values, int run, int padding) {
  for (int* first = values.data(); first != values.data() + values.size(); first += run)
    std::replace(first, first + run, padding, int{*std::max_element(first, first + run)});
}

}  // namespace

int as_size(double number, std::string_view role, int least) {
  if (!(number >= least && number <= kMostLayerValues) || number != std::floor(number)) {
    fail("{} is {}, and must be a whole number from {} to {}", role, number, least, kMostLayerValues);
  }
  return static_cast<int>(number);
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

Shape SlidingWindows::counts() const {
  Shape made;
  for (std::size_t axis = 0; axis < axes.size(); ++axis) made.push_back(axes[axis].count(image[axis]));
  return made;
}

int SlidingWindows::rows() const {
  const Shape each = counts();
  return std::accumulate(each.begin(), each.end(), 1, std::multiplies<>());
}

int SlidingWindows::taps() const {
  return std::accumulate(axes.begin(), axes.end(), 1,
                         [](int taps, const Window& window) { return taps * window.size; });
}

std::vector<int> SlidingWindows::sources() const {
  Indices pixels = pixels_under(*this, false);
  if (repeats_values) repeat_largest(pixels, taps(), kZeroValue);
  const int channels = image.back();
  const Indices channel = steps_along(1, groups, 0, channels / groups) + steps_along(3, channels / groups, 0, 1);
  // Padding stays negative, as a channel is below `channels`.
  const Indices elements = Indices(pixels * channels) + channel;
  std::vector<int> made(elements.size());
  std::ranges::transform(elements.storage(), made.begin(), [&](int element) {
    return element < 0 ? kZeroValue : order.empty() ? element : order[element];
  });
  if (repeats_values) repeat_largest(made, taps(), kMinusInfinity);
  return made;
}

std::vector<int> SlidingWindows::taps_inside(bool counts_padding) const {
  const Indices pixels = pixels_under(*this, counts_padding);
  const int run = taps();
  std::vector<int> inside;
  for (const int* first = pixels.data(); first != pixels.data() + pixels.size(); first += run)
    inside.push_back(run - static_cast<int>(std::count(first, first + run, kZeroValue)));
  return inside;
}

}  // namespace headrace::network
