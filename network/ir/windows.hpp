// The geometry of a convolution or a pool, and the lists of indices that follow from it.
#pragma once

#include <string_view>

#include "network/ir/layer.hpp"

namespace headrace::network {

/// In place of an index: padding that only a maximum may read, so that no type need hold it.
constexpr int kMinusInfinity = -2;

/// A size from a file, checked.
int as_size(double number, std::string_view role, int least = 0);

/// How a convolution or a pool moves along one axis.
struct Window {
  int size = 1;
  int stride = 1;
  int dilation = 1;
  int before = 0;
  int after = 0;
  /// Keeps a last window that hangs over the padding.
  bool rounds_up = false;

  int reach() const { return as_size(1.0 * (size - 1) * dilation + 1, "a window's size"); }
  int count(int extent) const;
  /// Pads so that there is a window for every stride, with any odd place at the end or else at the start.
  void pad_to_same(int extent, bool odd_at_end = true);
};

/// Windows that slide over an image. They are laid out a row each: group by group, then tap by tap, then the group's
/// channels.
struct SlidingWindows {
  /// The image's shape, with its channels last, and a window for each other axis.
  Shape image;
  std::vector<Window> axes;
  int groups = 1;
  /// Padding repeats a value of its own window in place of zero, which suits a maximum.
  bool repeats_values = false;
  /// For each element of the image: which of the input's values it is, kernels::kZeroValue or kMinusInfinity. It is
  /// empty if they are in order.
  std::vector<int> order = {};

  /// The number of windows along each axis.
  Shape counts() const;
  int rows() const;
  int taps() const;
  int columns() const { return taps() * image.back(); }

  /// For each value of each row: which of the input's values it is, or kernels::kZeroValue.
  std::vector<int> sources() const;
  /// For each window, how many of its taps lie in the image, with or without its padding.
  std::vector<int> taps_inside(bool counts_padding) const;
};

}  // namespace headrace::network
