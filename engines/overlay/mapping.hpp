// Mapping, which says how a layer's loops are spread over the overlay's rows and cut into tiles.
#pragma once

#include <algorithm>

#include "engines/overlay/grid.hpp"
#include "kernels/common.hpp"

namespace headrace::overlay {

using kernels::groups_of;
using kernels::Overlay;

/// A layer as a matrix product. A convolution's taps are its window's places times its channels.
struct Workload {
  int pixels = 1;
  int taps = 1;
  int filters = 1;
  /// Whether the host needs whole sums, and not ones that the overlay has cut to 16 bits.
  bool needs_whole_sums = false;

  double macs() const { return 1.0 * pixels * taps * filters; }
  auto operator<=>(const Workload&) const = default;  // NOLINT(modernize-use-nullptr): Clang 14 mistakes its own 0
};

/// The mapping vectors of the FTDL paper. A cascade always spans taps, and a row's SuperBlocks span filters; the rest
/// is chosen.
struct Mapping {
  /// How many rows each loop is spread over. The host adds up what rows with different taps give.
  int filter_rows = 1;
  int pixel_rows = 1;
  int tap_rows = 1;
  /// What is left of each loop is cut into tiles. Weights are loaded for each tile of filters, partial sums are kept
  /// for a tile of pixels, and activations for a tile of taps.
  int filter_tiles = 1;
  int pixel_tiles = 1;
  int tap_tiles = 1;

  int rows() const { return filter_rows * pixel_rows * tap_rows; }
};

/// A tile is a run of one loop's iterations (as in loop tiling), out of those that one row does.
struct Tile {
  int first = 0;
  int count = 0;
};

/// A workload with its mapping. Its counts are one row's: filters by the SuperBlock, pixels by the pair and taps by the
/// cascade.
struct MappedLayer {
  Overlay overlay;
  Workload work;
  Mapping map;

  int filters() const { return groups_of(work.filters, overlay.columns * map.filter_rows); }
  int pairs() const { return groups_of(work.pixels, 2 * map.pixel_rows); }
  int taps() const { return groups_of(work.taps, overlay.cascade * map.tap_rows); }
  Tile filter_tile(int index) const { return tile(filters(), map.filter_tiles, index); }
  Tile tap_tile(int index) const { return tile(taps(), map.tap_tiles, index); }
  Tile pixel_tile(int index) const { return tile(padded_pairs(), map.pixel_tiles, index); }
  int most_filters() const { return groups_of(filters(), map.filter_tiles); }
  int most_pairs() const { return groups_of(padded_pairs(), map.pixel_tiles); }
  /// pairs(), padded so that every tile is long enough for a partial sum to return to its RAM.
  int padded_pairs() const {
    return std::max(pairs(), map.pixel_tiles * groups_of(Overlay::kShortestSweep / 2, filters() / map.filter_tiles));
  }

  bool gives_whole_sums() const { return work.needs_whole_sums || map.tap_rows > 1; }
  /// The 16-bit pieces in which a result leaves.
  int pieces() const { return gives_whole_sums() ? Overlay::kSumBits / Overlay::kValueBits : 1; }
  int store_groups() const { return groups_of(map.rows(), overlay.rows_at_once()); }

  /// Whether the overlay has the rows and the RAMs for it.
  bool fits() const;
  /// The share of the weight RAM in use that holds neither copies nor padding.
  double weight_efficiency() const;

 private:
  static Tile tile(long long extent, int tiles, int index) {
    const auto start = [&](int which) { return static_cast<int>(extent * which / tiles); };
    return {start(index), start(index + 1) - start(index)};
  }
};

}  // namespace headrace::overlay
