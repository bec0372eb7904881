// Finds the kernels that turn the stream which one fusion gives into the stream that the next reads.
#pragma once

#include <array>
#include <map>
#include <memory>

#include "kernels/nn/row_convolution.hpp"
#include "kernels/routing/gather.hpp"
#include "manager/schedule/cost.hpp"
#include "network/plan/fusions.hpp"
#include "network/plan/port_timing.hpp"

namespace headrace::network {

using kernels::Folding;
using kernels::Tiling;

/// A kernel that only moves values.
struct Adapter {
  enum class Way { Route, Gather, Merge } way = Way::Route;
  Tiling to;
  int ticks = 0;
  PortTiming timing;
  /// What it takes for each bit of a value.
  Resources cost;
};

/// The kernels between two fusions: none, a retiling, a gather, or a retiling to wider words and then a gather.
using Path = std::vector<Adapter>;

/// How a fusion or the host takes an edge.
struct ReadLayout {
  Tiling tiling;
  /// The reading layer if it is channelwise, and else null.
  const Layer* channelwise = nullptr;
  Folding folding = {};
  /// Lanes that would always hold the same value come as one.
  bool shares_lanes = false;
};

kernels::GatherParams gather_params(const Edge& edge, const Tiling& from, const ReadLayout& layout);
/// For each lane of the layout's tiling, the lane of the stream that holds its value.
std::vector<int> shared_lanes(const Edge& edge, const Tiling& from, const ReadLayout& layout);

/// Finds the cheapest paths, and remembers them.
class Wiring {
 public:
  explicit Wiring(const DeviceFamily& family) : family_(family) {}

  /// `reader` tells the edges of a network apart.
  std::shared_ptr<const Path> path(int reader, const Edge& edge, const Tiling& from, const ReadLayout& layout);
  /// The kernel of a concatenation. One that merges gives `to`'s lanes in as many words as it needs.
  std::shared_ptr<const Adapter> join(const std::vector<Tiling>& parts, const Tiling& to, bool merges);
  /// The values looked at so far.
  long long effort() const { return effort_; }

 private:
  Adapter routed(const std::vector<Tiling>& parts, const Tiling& to);
  Path gathered(const Edge& edge, const Tiling& from, const ReadLayout& layout);

  const DeviceFamily& family_;
  std::map<std::array<int, 11>, std::shared_ptr<const Path>> paths_;
  std::map<std::vector<int>, std::shared_ptr<const Adapter>> joins_;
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

/// The sizes of a convolution as row units, with no types or weights.
kernels::RowConvolutionParams row_units_shape(const Layer& layer, int cycles);

}  // namespace headrace::network
