// Describes the kernel of one fusion, by asking each of its layers for its part.
#pragma once

#include "network/plan/fusions.hpp"

namespace headrace::network {

/// It keeps references to its arguments.
class FusionKernel {
 public:
  FusionKernel(const Network& network, const Formats& formats, const Fusion& fusion)
      : network_(network), formats_(formats), fusion_(fusion) {}

  /// The kernel reads port "x", or "x0", "x1" and so on, and writes port "y".
  void describe(Kernel& k, const KernelChoice& choice) const;
  /// Each layer's lower() in turn, for a head that has taps. It keeps a reference to this object.
  kernels::Epilogue epilogue() const;

 private:
  Stream lower_layers(Kernel& k, std::vector<Stream> x, const kernels::TilePosition& position) const;

  const Network& network_;
  const Formats& formats_;
  const Fusion& fusion_;
};

}  // namespace headrace::network
