// Finds the calibration events that are far larger than the rest, at an input or in any later layer.
#pragma once

#include "network/ir/reference.hpp"

namespace headrace::network {

struct Outlier {
  std::size_t event = 0;
  /// The first layer in which it stands out, and by what factor it exceeds every ordinary event in the worst one.
  int layer = 0;
  double excess = 0;
  /// Its most unusual value: a position in Network::inputs(), and a row-major place in that input.
  int input = 0;
  int place = 0;
  float value = 0;
};

struct Screening {
  /// The most extreme come first.
  std::vector<Outlier> outliers;
  /// The events that are not outliers.
  LayerValues ordinary;

  /// Many large events of a size that one type can span with the rest are more likely a class of real ones.
  bool may_leave_out(const Network& network) const;
};

/// Watches every layer, with its columns scaled as `auto` scales them.
Screening screen_layers(const Network& network, const LayerValues& events);
/// Watches only the inputs, as they are given.
Screening screen_inputs(const Network& network, const LayerValues& events);

}  // namespace headrace::network
