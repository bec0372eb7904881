// Checks a mapping against the overlay's rows and RAMs, and measures how well it uses the weight RAM.
#include "engines/overlay/mapping.hpp"

namespace headrace::overlay {

bool MappedLayer::fits() const {
  const auto within = [](int count, int most) { return count >= 1 && count <= most; };
  return within(map.filter_rows, overlay.rows) && within(map.pixel_rows, overlay.rows) &&
         within(map.tap_rows, overlay.rows) && map.rows() <= overlay.rows && within(map.filter_tiles, filters()) &&
         within(map.pixel_tiles, pairs()) && within(map.tap_tiles, taps()) && most_filters() <= Overlay::kBiases &&
         most_pairs() <= Overlay::kActivationPairs && taps() <= Overlay::kWeights / most_filters() &&
         2 * most_filters() * most_pairs() <= Overlay::kSums &&
         groups_of(taps(), map.tap_tiles) <= Overlay::kActivationPairs / most_pairs();
}

double MappedLayer::weight_efficiency() const {
  return 1.0 * work.taps * work.filters / (1.0 * map.rows() * overlay.cascade * overlay.columns * filters() * taps());
}

}  // namespace headrace::overlay
