// The schedule of a design with no handshakes: each kernel starts on the earliest cycle from which it needs no break.
#include <algorithm>
#include <utility>

#include "lang/analysis/sequence_math.hpp"
#include "manager/schedule/hardware_plan.hpp"

namespace headrace {
namespace {

/// The most cycles for which a link is a chain of registers. Longer delays are cheaper as buffers, which hold only the
/// words.
constexpr int kLongestDelay = 32;

/// The cycles, from the start of the kernel at that end, on which a link's words are given or taken.
Sequence word_ticks(const DesignData& design, const Link& link, bool given) {
  const End end = given ? link.from : link.to;
  return end.is_host() ? Sequence::ramp(0, 1, design.words(link)) : places_set(design.rate(end, given).moves);
}

/// The most words that wait at once when events come as fast as they may.
int most_waiting(const Sequence& given, const Sequence& taken, std::int64_t interval) {
  const std::int64_t events = (taken - given).highest() / interval + 3;
  // A buffer's place can be filled again on the cycle on which it is read.
  return depth_without_waiting({given.repeated(events, interval) + 1, taken.repeated(events, interval)}, 1);
}

}  // namespace

bool waits_evenly(const DesignData& design, const Link& link) {
  return link.to.is_host() || (word_ticks(design, link, true) - word_ticks(design, link, false)).is_constant();
}

Dataflow plan_fixed_latency(const DesignData& design, const std::vector<bool>& is_direct,
                            const std::vector<int>& link_latency) {
  Dataflow flow;
  for (const KernelData& kernel : design.kernels)
    flow.round_cycles = std::max<std::int64_t>(flow.round_cycles, kernel.graph.ticks);
  flow.interval_cycles = static_cast<double>(flow.round_cycles);
  flow.starts.assign(design.kernels.size(), 1);
  const auto start_of = [&](End end) { return end.is_host() ? 0 : flow.starts[end.kernel]; };
  for (bool moved = true; std::exchange(moved, false);) {
    for (std::size_t index = 0; index < design.links.size(); ++index) {
      const Link& link = design.links[index];
      if (link.to.is_host() || design.words(link) == 0) continue;
      const std::int64_t earliest = start_of(link.from) + link_latency[index] - (is_direct[index] ? 1 : 0) +
                                    (word_ticks(design, link, true) - word_ticks(design, link, false)).highest();
      moved = moved || earliest > flow.starts[link.to.kernel];
      flow.starts[link.to.kernel] = std::max(flow.starts[link.to.kernel], earliest);
    }
  }

  for (const std::int64_t start : flow.starts) flow.spans.push_back({start, start, start, start});
  flow.latency_cycles = 0;
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    const Sequence given = word_ticks(design, link, true) + (start_of(link.from) + link_latency[index] - 1);
    const Sequence taken = link.to.is_host() ? given + 1 : word_ticks(design, link, false) + start_of(link.to);
    const std::int64_t wait = given.empty() ? 1 : taken[0] - given[0];
    const bool is_even = wait <= kLongestDelay && (taken - given).is_constant();
    flow.delays.push_back(is_even ? std::optional(static_cast<int>(wait)) : std::nullopt);
    flow.fifo_depths.push_back(is_even ? static_cast<int>(wait) : most_waiting(given, taken, flow.round_cycles));
    if (given.empty()) continue;
    if (link.to.is_host()) flow.latency_cycles = std::max(*flow.latency_cycles, taken.back());
    if (!link.to.is_host())
      flow.spans[link.to.kernel].last_input = std::max(flow.spans[link.to.kernel].last_input, taken.back());
    if (link.from.is_host()) continue;
    flow.spans[link.from.kernel].first_output = given[0] + 1;
    flow.spans[link.from.kernel].last_output = given.back() + 1;
  }
  return flow;
}

}  // namespace headrace
