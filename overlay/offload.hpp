#pragma once

#include "network/stage_kernel.hpp"
#include "overlay/driver.hpp"

namespace headrace::overlay {

/// Whether the overlay does the products of a stage with this head. The host does every other stage.
bool runs_on_overlay(const network::Layer& head);

/// A dense stage, as the overlay's integers and what is left for the host. It keeps references to its arguments.
class Offload {
 public:
  /// Fails if its values or weights are too wide.
  Offload(const network::Network& network, const network::Formats& formats, const network::Stage& stage);

  const Workload& workload() const { return work_; }
  int shift() const { return shift_; }
  Integers weights() const;
  const Integers& biases() const { return biases_; }
  Integers activations(const std::vector<double>& values) const;

  /// A design from the overlay's results, as the bits of "x", to the stage's values on "y". It is the end of the
  /// kernel that a streaming build has, so the bits are the same.
  Design finishing_design(bool from_whole_sums) const;

 private:
  network::StageKernel kernel_;
  kernels::MacParams mac_;
  Workload work_;
  int shift_ = 0;
  Integers biases_;
};

}  // namespace headrace::overlay
