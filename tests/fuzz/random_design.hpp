// Random designs for the fuzzer, as plans that can be built and shrunk.
#pragma once

#include <functional>

#include "tests/fuzz/random_kernel.hpp"

namespace headrace::fuzz {

/// Kernels in a row, each reading a random few of the streams before it, so that they fork and join.
using Network = std::vector<KernelPlan>;

/// Many unconnected networks share a design, because a compiler costs more to start than a kernel does to build.
struct DesignPlan {
  Target target;
  Manner manner;
  bool duplicates = false;
  std::vector<Network> networks;

  int kernels() const;
};

/// Networks whose loops cannot meet the plan's clock are drawn again. A lone kernel gets events long enough for threads
/// to share them.
DesignPlan random_plan(std::uint64_t seed, int kernels);

Design build_design(const DesignPlan& plan);

/// A plan from which no network, kernel or step can be dropped without losing the failure.
DesignPlan shrink(DesignPlan plan, const std::function<bool(const Design&)>& fails);

}  // namespace headrace::fuzz
