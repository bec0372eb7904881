// The schedule of a design with handshakes whose kernels all pass on one word an event. A kernel with one input then
// needs no FIFO before it: the first kernel of the chain reserves the room at the chain's end.
#include <algorithm>

#include "manager/schedule/hardware_plan.hpp"

namespace headrace {

bool can_run_in_lockstep(const DesignData& design) {
  const auto takes_one_tick = [](const KernelData& kernel) {
    return kernel.graph.has_fixed_length() && kernel.graph.ticks == 1 && kernel.copies == 1 &&
           !kernel.graph.inputs.empty() && !kernel.graph.outputs.empty();
  };
  const auto passes_one_word = [&](const Link& link) {
    const bool goes_forward = link.from.is_host() || link.to.is_host() || link.from.kernel < link.to.kernel;
    return goes_forward && !link.fifo_depth && design.words(link) == 1 && design.writers(link) == 1 &&
           design.readers(link) == 1;
  };
  return !design.fixed_latency && design.arrays.empty() && design.has_static_rates() &&
         std::ranges::all_of(design.kernels, takes_one_tick) && std::ranges::all_of(design.links, passes_one_word);
}

Dataflow plan_lockstep(const DesignData& design, const std::vector<bool>& is_direct,
                       const std::vector<int>& link_latency) {
  Dataflow flow = plan_fixed_latency(design, is_direct, link_latency);
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    const std::int64_t written = link.from.is_host() ? 0 : flow.starts[link.from.kernel];
    const std::int64_t taken = link.to.is_host() ? written + link_latency[index] : flow.starts[link.to.kernel];
    const std::int64_t reserved =
        link.from.is_host() ? 0 : flow.starts[chain_head(design, is_direct, link.from.kernel)];
    // A place is free again on the cycle after its word is taken.
    flow.fifo_depths[index] = is_direct[index] ? 0 : static_cast<int>(taken - reserved + 1);
  }
  flow.starts.clear();
  flow.delays.clear();
  return flow;
}

int chain_head(const DesignData& design, const std::vector<bool>& is_direct, int kernel) {
  const int link = design.link_into({kernel, 0});
  return is_direct[link] ? chain_head(design, is_direct, design.links[link].from.kernel) : kernel;
}

}  // namespace headrace
