// Divides the work of one dense layer between the overlay and the host.
#pragma once

#include "engines/overlay/driver.hpp"
#include "network/lower/fusion_kernel.hpp"

namespace headrace::overlay {

/// Whether the overlay does the products of a fusion with this head. The host does every other fusion.
bool runs_on_overlay(const network::Layer& head);

/// A dense fusion, as the overlay's integers and what is left for the host. It keeps references to its arguments.
class Offload {
 public:
  /// Fails if its values or weights are too wide.
  Offload(const network::Network& network, const network::Formats& formats, const network::Fusion& fusion);

  const Workload& workload() const { return work_; }
  int shift() const { return shift_; }
  Integers weights() const;
  const Integers& biases() const { return biases_; }
  Integers activations(const std::vector<double>& values) const;

  /// A design from the overlay's results, as the bits of "x", to the fusion's values on "y". It is the end of the
  /// kernel that a streaming build has, so the bits are the same.
  Design finishing_design(bool from_whole_sums) const;

 private:
  network::FusionKernel kernel_;
  kernels::MacParams mac_;
  Workload work_;
  int shift_ = 0;
  Integers biases_;
};

}  // namespace headrace::overlay
