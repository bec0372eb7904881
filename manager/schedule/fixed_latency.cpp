// The schedule of a design with no handshakes: each kernel starts on the earliest cycle from which it needs no break.
#include <algorithm>
#include <numeric>
#include <utility>

#include "manager/schedule/hardware_plan.hpp"

namespace headrace {
namespace {

/// The most cycles for which a link is a chain of registers. Longer delays are cheaper as buffers, which hold only the
/// words.
constexpr int kLongestDelay = 32;

/// The cycles, from the start of the kernel at that end, on which a link's words are given or taken.
std::vector<int> word_ticks(const DesignData& design, const Link& link, bool given) {
  const End end = given ? link.from : link.to;
  if (!end.is_host())
    return (given ? design.kernels[end.kernel].rates.outputs : design.kernels[end.kernel].rates.inputs)[end.port].ticks;
  std::vector<int> ticks(design.words(link));
  std::iota(ticks.begin(), ticks.end(), 0);
  return ticks;
}

/// The most words that wait at once when events come as fast as they may.
int most_waiting(const std::vector<std::int64_t>& given, const std::vector<std::int64_t>& taken,
                 std::int64_t interval) {
  const auto count_until = [&](const std::vector<std::int64_t>& cycles, std::int64_t now) {
    const std::int64_t events = (now - cycles.front() + interval * (taken.back() + 1)) / interval - (taken.back() + 1);
    return events * std::ssize(cycles) + (std::ranges::upper_bound(cycles, now - events * interval) - cycles.begin());
  };
  std::int64_t most = 1;
  for (const std::int64_t cycle : given) most = std::max(most, count_until(given, cycle) - count_until(taken, cycle));
  return static_cast<int>(most);
}

}  // namespace

Dataflow plan_fixed_latency(const DesignData& design, const std::vector<int>& link_latency) {
  Dataflow flow;
  for (const KernelData& kernel : design.kernels)
    flow.round_cycles = std::max<std::int64_t>(flow.round_cycles, kernel.graph.ticks);
  flow.interval_cycles = static_cast<double>(flow.round_cycles);
  flow.starts.assign(design.kernels.size(), 1);
  const auto start_of = [&](End end) { return end.is_host() ? 0 : flow.starts[end.kernel]; };
  for (bool moved = true; std::exchange(moved, false);) {
    for (std::size_t index = 0; index < design.links.size(); ++index) {
      const Link& link = design.links[index];
      if (link.to.is_host()) continue;
      const std::vector<int> given = word_ticks(design, link, true);
      const std::vector<int> taken = word_ticks(design, link, false);
      for (std::size_t word = 0; word < given.size(); ++word) {
        const std::int64_t earliest = start_of(link.from) + given[word] + link_latency[index] - taken[word];
        moved = moved || earliest > flow.starts[link.to.kernel];
        flow.starts[link.to.kernel] = std::max(flow.starts[link.to.kernel], earliest);
      }
    }
  }

  for (const std::int64_t start : flow.starts) flow.spans.push_back({start, start, start, start});
  flow.latency_cycles = 0;
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    std::vector<std::int64_t> given;
    std::vector<std::int64_t> taken;
    for (const int tick : word_ticks(design, link, true))
      given.push_back(start_of(link.from) + tick + link_latency[index] - 1);
    for (const int tick : word_ticks(design, link, false))
      taken.push_back(link.to.is_host() ? given[tick] + 1 : start_of(link.to) + tick);
    const std::int64_t wait = given.empty() ? 1 : taken[0] - given[0];
    const bool is_even = wait <= kLongestDelay && std::ranges::equal(given, taken, [&](std::int64_t a, std::int64_t b) {
                           return b - a == wait;
                         });
    flow.delays.push_back(is_even && wait > 0 ? std::optional(static_cast<int>(wait)) : std::nullopt);
    flow.fifo_depths.push_back(is_even ? static_cast<int>(wait) : most_waiting(given, taken, flow.round_cycles));
    if (given.empty()) continue;
    if (link.to.is_host()) flow.latency_cycles = std::max(*flow.latency_cycles, taken.back());
    if (!link.to.is_host())
      flow.spans[link.to.kernel].last_input = std::max(flow.spans[link.to.kernel].last_input, taken.back());
    if (link.from.is_host()) continue;
    flow.spans[link.from.kernel].first_output = given.front() + 1;
    flow.spans[link.from.kernel].last_output = given.back() + 1;
  }
  return flow;
}

}  // namespace headrace
