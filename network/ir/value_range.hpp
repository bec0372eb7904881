// Bounds a layer's results from the bounds of its inputs, whatever the events.
#pragma once

#include <vector>

#include "network/precision/precision.hpp"

namespace headrace::network {

struct ValueRange {
  double low = 0;
  double high = 0;

  static ValueRange of(Type type) { return {type.lowest(), type.highest()}; }
  static ValueRange of(const std::vector<float>& numbers);
  ValueRange joined(const ValueRange& other) const;
  bool fits(Type type) const { return low >= type.lowest() && high <= type.highest(); }
};

/// Of a layer that is no input, before its activation and any rounding. `ranges` has those of the earlier layers. It
/// allows for weights and biases being rounded to their types.
ValueRange range_before_activation(const Layer& layer, const LayerFormats& formats,
                                   const std::vector<ValueRange>& ranges);
ValueRange range_after(const Activation& activation, const ValueRange& x);

}  // namespace headrace::network
