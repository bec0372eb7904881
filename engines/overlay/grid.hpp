// The overlay, a programmable grid of multipliers that runs one layer at a time: its sizes, instructions and kernels.
#pragma once

#include "headrace/kernel.hpp"

namespace headrace::kernels {

/// A grid of processing elements that multiplies matrices of 16-bit integers, as its instructions say.
///
/// An element has a multiplier, a weight RAM and an activation RAM. `cascade` of them add up their products and make a
/// SuperBlock, which keeps partial sums. The SuperBlocks of a row get the same activations and have one controller.
/// A weight serves a pair of pixels on two ticks running, so its RAM's address changes at half rate.
///
/// An instruction lasts a phase. In it the rows compute on one half of their activation RAMs while the other is filled,
/// and give out the results of the tile before. A tile is a part of a layer's loops, as in loop tiling.
struct Overlay {
  static constexpr int kValueBits = 16;
  static constexpr int kSumBits = 48;
  /// The weights that an element holds, and the pairs of activations in each half of its activation RAM.
  static constexpr int kWeights = 1024;
  static constexpr int kActivationPairs = 32;
  /// The partial sums and the biases that a SuperBlock holds.
  static constexpr int kSums = 512;
  static constexpr int kBiases = 64;
  /// A partial sum is back in its RAM after this many ticks.
  static constexpr int kShortestSweep = 8;
  /// How many ticks late the sequencer learns that a phase ends.
  static constexpr int kControlLag = 16;
  static constexpr int kShortestPhase = kControlLag + 2;
  /// A pace of one transfer on every tick.
  static constexpr int kFullPace = 4096;
  static constexpr int kTicksInEvent = 16;
  static constexpr int kMostOnASide = 64;
  static constexpr int kMostBandwidth = 1 << 14;
  /// The cycles that off-chip memory is assumed to take to answer.
  static constexpr int kMemoryLatency = 100;

  /// The grid's shape: D1, D2 and D3 in the FTDL paper of Shi et al.
  int cascade = 1;
  int columns = 1;
  int rows = 1;
  /// What off-chip memory can move in a cycle, reads and writes together, in quarters of a byte.
  int bandwidth = 160;

  int elements() const { return cascade * columns * rows; }
  double bytes_per_cycle() const { return bandwidth / 4.0; }
  /// The rows that give results at once, each on its own part of the partial-sum bus.
  int rows_at_once() const;
  int load_lanes() const { return 2 * cascade; }
  int store_lanes() const { return rows_at_once() * columns; }
  int instruction_lanes() const;
  /// The width of the AXI4 port: enough for the bandwidth or else for the grid, up to AXI4's 128 bytes.
  int bus_bytes() const;
};

/// The lanes of an instruction. A load base and a store base for each row follow them.
enum OverlayField {
  // For the sequencer: the phase's ticks less kControlLag, and its transfers, which are spread evenly over it.
  kPeriodField,
  kLoadsField,
  kLoadPaceField,
  kStoresField,
  kStorePaceField,
  // A row takes `count` loads from number `base` on. Weights and biases are for one column.
  kLoadKindField,
  kLoadColumnField,
  kLoadCountField,
  kLoadAddressField,
  // What a row computes. The loops over pairs, filters and taps, inner to outer, are given as their extents less one.
  kComputesField,
  kPairsField,
  kFiltersField,
  kTapsField,
  kWeightAddressField,
  kActivationAddressField,
  kStartsSumsField,
  kEndsSumsField,
  kResultHalfField,
  // A row gives `count` results from store number `base` on, shifted down and then saturated or cut to 16 bits.
  kStoreCountField,
  kStoreAddressField,
  kShiftField,
  kSaturatesField,
  kOverlayFields,
};

enum class OverlayLoad { Activations, Weights, Biases };

/// The sequencer, which turns "instructions" into "control" and into each row's fields on "row0", "row1", ...
void overlay_sequencer(Kernel& k, const Overlay& p);
/// Passes "control" on as "bus" and "stores", with a word of "x" on each tick that loads.
void overlay_loader(Kernel& k, const Overlay& p);
/// One row of the grid. It reads "bus" and "instruction", and writes "sums", which are zero except when the row is
/// asked for them.
void overlay_row(Kernel& k, const Overlay& p);
/// The collector, which merges "sums0", "sums1", ... into a word of "y" on the ticks that "stores" marks.
void overlay_collector(Kernel& k, const Overlay& p);

/// The lanes of "control", which are also the first of "bus". Numbers count the phase's transfers from one, and are
/// zero on a tick without one.
enum OverlayControl { kStartsPhaseLane, kLoadNumberLane, kStoreNumberLane, kControlLanes };

}  // namespace headrace::kernels
