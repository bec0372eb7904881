#pragma once

#include <functional>
#include <vector>

#include "network/ir/network.hpp"

namespace headrace::network {

/// A tensor of a model, for one event: numbers, or a view of a layer's values. Rearranging a view changes only
/// its map, so channel orders cost nothing until a layer needs its values in another order.
struct Tensor {
  Shape shape;
  /// -1 for a constant.
  int layer = -1;
  /// For each element, row-major, which of the layer's values it is; -1 for zero, or kMinusInfinity.
  std::vector<int> map = {};
  std::vector<double> numbers = {};

  /// Padding that no type need hold, as only a maximum may read it.
  static constexpr int kMinusInfinity = -2;

  bool is_constant() const { return layer < 0; }
  int rank() const { return static_cast<int>(shape.size()); }
  int size() const { return static_cast<int>(is_constant() ? numbers.size() : map.size()); }
  /// Counts a negative axis from the end, and checks it.
  int axis(long long given) const;
  /// Fails if it is not a constant.
  const std::vector<double>& constant(std::string_view role) const;
  std::vector<float> floats(std::string_view role) const;
};

/// Fails past the limits.
int element_count(const Shape& shape);
/// A size from a file, checked.
int as_size(double number, std::string_view role, int least = 0);
std::string shape_text(const Shape& shape);
/// Whether `shape` is `open` with a size for each 0.
bool fits_open_shape(const Shape& shape, const Shape& open);
Tensor constant_tensor(Shape shape, std::vector<double> numbers);
/// 0, 1, ... count - 1.
std::vector<int> counting(int count);

/// One size may be -1, for whatever is left.
Tensor reshaped(Tensor x, Shape shape);
/// Axis i of the result is axis order[i].
Tensor transposed(const Tensor& x, const std::vector<int>& order);
Tensor moved_axis(const Tensor& x, int from, int to);
/// Takes these places along an axis; -1 gives zeros.
Tensor taken(const Tensor& x, int axis, const std::vector<int>& places);
Tensor broadcast(const Tensor& x, const Shape& shape);
Shape broadcast_shape(const Shape& a, const Shape& b);

enum class Padding { Zeros, Reflect, Edge, Wrap };
/// Negative amounts crop.
Tensor padded(const Tensor& x, int axis, int before, int after, Padding padding = Padding::Zeros);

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

}  // namespace headrace::network
