// The importers' tensors, and NumPy's operations on their shapes.
#pragma once

#include <functional>
#include <vector>

#include "kernels/routing/gather.hpp"
#include "network/ir/network.hpp"
#include "network/ir/windows.hpp"

namespace headrace::network {

using kernels::kZeroValue;

/// A tensor of a model, for one event: numbers, or a view of a layer's values. Rearranging a view changes only
/// its map, so channel orders cost nothing until a layer needs its values in another order.
struct Tensor {
  Shape shape;
  /// The layer that it is a view of; absent for a constant.
  std::optional<int> layer = {};
  /// For each element, row-major: which of the layer's values it is, kZeroValue or kMinusInfinity.
  std::vector<int> map = {};
  std::vector<double> numbers = {};

  bool is_constant() const { return !layer; }
  /// The layer; an error for a constant.
  int source() const;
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
std::string shape_text(const Shape& shape);
/// In the shape of a model's input: a size that the file leaves open. Messages show it as 0.
constexpr int kOpenSize = 0;
/// Whether `shape` is `open` with a size for each kOpenSize.
bool fits_open_shape(const Shape& shape, const Shape& open);
Tensor constant_tensor(Shape shape, std::vector<double> numbers);
/// 0, 1, ... count - 1.
std::vector<int> counting(int count);

/// One size may be -1, for whatever is left.
Tensor reshaped(Tensor x, Shape shape);
/// Axis i of the result is axis order[i].
Tensor transposed(const Tensor& x, const std::vector<int>& order);
Tensor moved_axis(const Tensor& x, int from, int to);
/// Takes these places along an axis; kZeroValue gives zeros.
Tensor taken(const Tensor& x, int axis, const std::vector<int>& places);
Tensor broadcast(const Tensor& x, const Shape& shape);
Shape broadcast_shape(const Shape& a, const Shape& b);
/// Joins tensors that are all constants, or all views of one layer, and whose other axes are equal.
Tensor joined(const std::vector<Tensor>& parts, int axis);
/// A function of two constants that broadcast, value by value.
Tensor folded(const Tensor& a, const Tensor& b, const std::function<double(double, double)>& formula);

enum class Padding { Zeros, Reflect, Edge, Wrap };
/// Negative amounts crop.
Tensor padded(const Tensor& x, int axis, int before, int after, Padding padding = Padding::Zeros);

}  // namespace headrace::network
