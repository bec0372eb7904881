// A layer's values for a few events in the float reference, and the two operations on them that Eigen does.
#pragma once

#include <algorithm>
#include <span>

#include "headrace/kernels.hpp"

namespace headrace::network {

/// Values are ordered by column, then row, then event, so that vectors run along the long side of every product,
/// however few filters a layer has.
struct FloatBlock {
  float* data;
  int rows;
  int columns;
  int events;

  std::size_t column_size() const { return static_cast<std::size_t>(rows) * events; }
  std::span<float> all() const { return {data, column_size() * columns}; }
  std::span<float> column(int index) const { return {data + column_size() * index, column_size()}; }
  FloatBlock some_columns(int first, int count) const { return {column(first).data(), rows, count, events}; }
  /// Every event's value at one row-major place of the matrix.
  std::span<float> at(int place) const { return column(place % columns).subspan(place / columns * events, events); }
};

/// y += x * weights, where the weights are some columns of a row-major matrix whose rows are `stride` apart.
void add_product(const FloatBlock& y, const FloatBlock& x, const float* weights, int stride);

void apply_activation(const kernels::Activation& activation, const FloatBlock& y);

/// Computes an elementwise layer. `map(place, xs, ys)` does the values that share the numbers of one place, which are
/// all of them if the layer `is_uniform`.
template <class Map>
void map_places(const FloatBlock& x, const FloatBlock& y, bool is_uniform, const Map& map) {
  if (is_uniform) return map(0, x.all(), y.data);
  for (int place = 0; place < y.rows * y.columns; ++place) map(place, x.at(place), y.at(place).data());
}

}  // namespace headrace::network
