// What the choice of a kernel's path goes by.
#pragma once

#include <optional>

#include "manager/design_data.hpp"

namespace headrace {

/// Why a kernel's event cannot be unrolled on its own; nothing if it can.
std::optional<std::string> obstacle_to_tiles(const KernelData& kernel);

/// How much a generator may spend on a fast emulator.
enum class Effort {
  ForSaving,   ///< time and memory follow a network's weights
  ForRunning,  ///< a larger network is unrolled whole, which can be twice as fast
};

/// What it takes to unroll some kernels, and what their description can justify.
struct UnrollingCost {
  double terms = 0;
  double node_ticks = 0;
  double weights = 0;

  void add(const Graph& graph);
  bool is_affordable(Effort effort) const;
};

/// The fewest ticks after which a kernel starts afresh, as if a new event had begun; all of them if it never does.
int independent_ticks(const Graph& graph);

/// Whether its vectors are wide enough to fill SIMD lanes by themselves.
bool is_wide(const Graph& graph);
/// Whether those vectors are only a few pipes side by side, with offsets and no feedback, as a stencil's are.
bool has_only_pipes(const Graph& graph);
bool has_matrix_product(const Graph& graph);
bool has_feedback(const Graph& graph);

/// For a kernel that only moves values: a copy that moves their places in their stead, and its constants, which take
/// the first places.
struct Tracer {
  Graph graph;
  Type element;
  std::vector<Bits> constants;
};
std::optional<Tracer> tracer_of(const Graph& graph);

}  // namespace headrace
