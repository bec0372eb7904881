// Casts each value of a streamed matrix to a fixed-point type of its own.
#pragma once

#include "kernels/nn/elementwise.hpp"

namespace headrace::kernels {

/// A type of no bits is absent, and its value is zero.
using ValueTypes = std::vector<std::optional<Type>>;

/// `types` and `offsets` are one for the matrix, one for each column, or one for each value.
struct ValueCasts {
  ValueTypes types = {};
  Rounding rounding = Rounding::Truncate;
  Overflow overflow = Overflow::Wrap;
  /// These are added first, in the same adder that rounds.
  std::vector<double> offsets = {0};
  /// Then negative values become zero.
  bool rectifies = false;
};

/// The narrowest type that holds every value of these.
Type type_holding(const ValueTypes& types);

/// The result is fixed point, even if `x` is not. Where a lane always has the same type, its other bits are constant or
/// repeat its sign, and so take no hardware.
Stream cast_each(Kernel& k, const Stream& x, const TilePosition& place, const ValueCasts& casts);

}  // namespace headrace::kernels
