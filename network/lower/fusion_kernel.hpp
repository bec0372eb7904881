#pragma once

#include "kernels/nn/lstm.hpp"
#include "network/plan/fusions.hpp"
#include "network/precision/precision.hpp"

namespace headrace::network {

/// Turns layers into the kernel library's terms. It keeps references to its arguments.
class FusionKernel {
 public:
  FusionKernel(const Network& network, const Formats& formats, const Fusion& fusion)
      : network_(network), formats_(formats), fusion_(fusion), head_(network[fusion.head()]) {}

  /// With ports "x", or "x0" and "x1", and "y". `tap_places` reorders the taps to follow a merge.
  void describe(Kernel& k, const kernels::Folding& folding, int loop_cycles,
                const std::vector<int>& tap_places = {}) const;

  /// Of a dense or pooling head.
  kernels::MacParams mac_params(const kernels::Folding& folding) const;
  kernels::LstmParams lstm_params(const kernels::Folding& folding, int loop_cycles) const;
  /// The fusion's layers from that one on.
  Stream finish(Kernel& k, Stream x, const kernels::TilePosition& place, std::size_t first = 1) const;
  Type input_type(int position = 0) const { return formats_[head_.inputs[position]].values.type; }
  /// The head's weights and biases that their types cannot hold, and that are saturated.
  std::size_t clipped_weights() const;
  /// As in kernels::RowConvolutionParams.
  void describe_row_units(Kernel& k, int cycles, int cascade, const std::vector<int>& windows) const;

 private:
  kernels::Epilogue whole_finish() const;
  Stream apply(Kernel& k, int index, const Stream& x, const kernels::TilePosition& place) const;
  void describe_without_taps(Kernel& k, const kernels::Folding& folding) const;
  std::vector<double> stored_weights() const;

  const Network& network_;
  const Formats& formats_;
  const Fusion& fusion_;
  const Layer& head_;
};

}  // namespace headrace::network
