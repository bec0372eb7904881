#pragma once

#include <array>
#include <map>
#include <memory>

#include "kernels/gather.hpp"
#include "kernels/row_convolution.hpp"
#include "manager/cost.hpp"
#include "network/pace.hpp"
#include "network/stages.hpp"

namespace headrace::network {

using kernels::Folding;
using kernels::Tiling;

/// A kernel that only moves values.
struct Hop {
  enum class Way { Route, Gather, Merge } way = Way::Route;
  Tiling to;
  int ticks = 0;
  Pace pace;
  /// For each bit of a value.
  Resources cost;
};

/// The kernels between two stages: none, a retiling, a gather, or a retiling to wider words and then a gather.
using Path = std::vector<Hop>;

/// How a stage or the host takes a feed.
struct Intake {
  Tiling tiling;
  /// Null unless the reader is channelwise.
  const Layer* channelwise = nullptr;
  Folding folding = {};
  /// Lanes that would always hold the same value come as one.
  bool shares_lanes = false;
};

kernels::GatherParams gather_params(const Feed& feed, const Tiling& from, const Intake& intake);
/// For each lane of the intake's tiling, the lane of the stream that holds its value.
std::vector<int> shared_lanes(const Feed& feed, const Tiling& from, const Intake& intake);

/// Finds the cheapest paths, and remembers them.
class Wiring {
 public:
  /// `reader` tells the feeds of a network apart.
  std::shared_ptr<const Path> path(int reader, const Feed& feed, const Tiling& from, const Intake& intake);
  /// The kernel of a concatenation. One that merges gives `to`'s lanes in as many words as it needs.
  std::shared_ptr<const Hop> join(const std::vector<Tiling>& parts, const Tiling& to, bool merges);
  /// The values looked at so far.
  long long effort() const { return effort_; }

 private:
  Hop routed(const std::vector<Tiling>& parts, const Tiling& to);
  Path gathered(const Feed& feed, const Tiling& from, const Intake& intake);

  std::map<std::array<int, 11>, std::shared_ptr<const Path>> paths_;
  std::map<std::vector<int>, std::shared_ptr<const Hop>> joins_;
  long long effort_ = 0;
};

/// Whether the stream holds the matrix in row-major order with no padding, as the host's ports do.
bool is_plain(const Tiling& tiling);
/// Whether a stream made as one can be read as the other.
bool same_stream(const Tiling& a, const Tiling& b);
/// The plain tiling of this matrix with the fewest lanes, but at least `least_lanes`.
Tiling plain_tiling(int rows, int columns, int least_lanes);
/// A plain tiling in which the host can exchange values with a kernel that uses `inner`.
Tiling host_tiling(const Tiling& inner, int interval);

/// The sizes alone.
kernels::MacParams mac_shape(const Layer& layer, const Folding& folding);
kernels::RowConvolutionParams row_units_shape(const Layer& layer, int cycles);

/// Near their ratio on an FPGA.
constexpr double kLutsPerDsp = 170;
constexpr double kLutsPerBram = 300;
constexpr double kLutsPerFifoBit = 0.7;
inline double size_in_luts(const Resources& used) {
  return used.lut + used.dsp * kLutsPerDsp + used.bram36 * kLutsPerBram;
}

}  // namespace headrace::network
