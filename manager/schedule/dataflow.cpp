// The static schedule: sizes each FIFO from a timetable in which none is ever full, and then reads latency and interval
// off one with those sizes.
#include <algorithm>
#include <array>
#include <limits>
#include <numeric>

#include "lang/analysis/sequence_math.hpp"
#include "manager/schedule/hardware_plan.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

using Cycle = std::int64_t;

constexpr int kShallowestFifo = 2;
constexpr Cycle kNever = Cycle{1} << 56;

/// One end of a link at a kernel.
struct KernelEnd {
  int link;
  bool writes;
  /// Flags for the ticks on which it moves a word, through all events.
  Sequence moves;
};

/// Puts off each tick of a kernel for as long as its readers allow. No other kernel's times change.
void hold_back(const std::vector<KernelEnd>& ends, const Traffic& traffic, Timetable& timetable) {
  struct Deadlines {
    /// For each tick the next word that is given, and for each word how late the ticks up to its own may run.
    Sequence next_word;
    Sequence lateness;
  };
  std::vector<Deadlines> outputs;
  Cycle last_write = 0;
  for (const KernelEnd& end : ends) {
    if (!end.writes || end.moves.highest() == 0) continue;
    const Sequence ticks = places_set(end.moves);
    const Sequence earliness = ticks - timetable.fifos[end.link][0].taken + traffic.link_latency[end.link];
    outputs.push_back({set_before(end.moves), running_maximum(earliness.reversed()).reversed() * -1});
    outputs.back().lateness.push_back(kNever);
    last_write = std::max(last_write, ticks.back());
  }
  for (const KernelEnd& end : ends) {
    const Sequence ticks = places_set(end.moves.slice(0, last_write + 1));
    Sequence lateness = Sequence::constant(kNever, ticks.size());
    for (const Deadlines& output : outputs)
      lateness = minimum(look_up(output.lateness, look_up(output.next_word, ticks)), lateness);
    FifoTimes& fifo = timetable.fifos[end.link][0];
    Sequence& times = end.writes ? fifo.reserved : fifo.taken;
    Sequence later = ticks + lateness;
    later.append(times.slice(later.size(), times.size() - later.size()));
    times = std::move(later);
  }
}

/// Holds back each kernel that gives more than it takes, so that words wait before it, where they are fewer.
void hold_back_expanders(const DesignData& design, const Traffic& traffic, Timetable& timetable) {
  std::vector<std::vector<KernelEnd>> ends(design.kernels.size());
  const Cycle events = Cycle{traffic.rounds} * traffic.events_per_round;
  for (int index = 0; index < std::ssize(design.links); ++index) {
    for (const bool writes : {false, true}) {
      const End end = writes ? design.links[index].from : design.links[index].to;
      if (!end.is_host())
        ends[end.kernel].push_back({index, writes, design.rate(end, writes).moves.repeated(events, 0)});
    }
  }
  for (auto own = ends.rbegin(); own != ends.rend(); ++own) {
    std::array<double, 2> bits{};
    bool is_alone = true;
    for (const KernelEnd& end : *own) {
      const Link& link = design.links[end.link];
      bits[end.writes ? 1 : 0] += 1.0 * design.words(link) * design.type(link).width() * design.type(link).lanes();
      is_alone = is_alone && timetable.fifos[end.link].size() == 1;
    }
    if (is_alone && bits[0] > 0 && bits[1] >= 1.5 * bits[0]) hold_back(*own, traffic, timetable);
  }
}

/// The cycles of an event's first input word and last output word.
struct EventCycles {
  Cycle start;
  Cycle finish;
};

std::vector<EventCycles> event_cycles(const DesignData& design, const Traffic& traffic, const Timetable& timetable) {
  std::vector<EventCycles> events(static_cast<std::size_t>(traffic.rounds) * traffic.events_per_round,
                                  {kNever, -kNever});
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    if (!link.from.is_host() && !link.to.is_host()) continue;
    const std::vector<FifoTimes>& fifos = timetable.fifos[index];
    for (Cycle event = 0; event < std::ssize(events); ++event) {
      const FifoTimes& times = fifos[event % std::ssize(fifos)];
      const Cycle first = event / std::ssize(fifos) * design.words(link);
      auto& [start, finish] = events[event];
      if (design.inputs.empty()) start = traffic.admission(design, event);
      if (link.from.is_host()) start = std::min(start, times.reserved[first]);
      if (link.to.is_host()) finish = std::max(finish, times.taken[first + design.words(link) - 1]);
    }
  }
  return events;
}

/// Cycles from the issue of a tick until the link's reader can see its word.
std::vector<int> link_latencies(const DesignData& design, const std::vector<Netlist>& kernels) {
  std::vector<int> latencies(design.links.size(), 1);
  for (std::size_t index = 0; index < latencies.size(); ++index) {
    const End from = design.links[index].from;
    if (from.is_host()) continue;
    for (const Gate& gate : kernels[from.kernel].gates) {
      if (gate.kind == GateKind::Output && gate.index == from.port)
        latencies[index] = gate.stage - kernels[from.kernel].issue_stage + 1;
    }
  }
  return latencies;
}

bool has_feedback(const DesignData& design) {
  std::vector<bool> settled(design.kernels.size());
  for (std::size_t pass = 0; pass < settled.size(); ++pass) {
    std::vector<bool> fed_by_unsettled(settled.size());
    for (const Link& link : design.links) {
      if (!link.from.is_host() && !link.to.is_host() && !settled[link.from.kernel])
        fed_by_unsettled[link.to.kernel] = true;
    }
    fed_by_unsettled.flip();
    if (fed_by_unsettled == settled) break;
    settled = fed_by_unsettled;
  }
  return std::find(settled.begin(), settled.end(), false) != settled.end();
}

/// The host can wait in the middle of an event, unless another reader or another copy needs its port meanwhile.
bool host_can_wait(const DesignData& design, const Link& link) {
  return link.from.is_host() && design.links_from(link.from).size() == 1 &&
         fifo_count(design, link) == design.input_channels;
}

/// The depth at which no write of the unbounded schedule has to wait.
int needed_depth(const DesignData& design, const Link& link, const std::vector<FifoTimes>& fifos) {
  int depth = kShallowestFifo;
  for (const FifoTimes& times : fifos)
    depth = depth_without_waiting(times, depth, host_can_wait(design, link) ? design.words(link) : 1);
  return depth;
}

/// The spans in the last event, which starts on cycle `start`.
std::vector<KernelSpan> kernel_spans(const DesignData& design, const Timetable& timetable, Cycle start,
                                     const std::vector<int>& link_latency) {
  std::vector<KernelSpan> spans(design.kernels.size(), {kNever, 0, kNever, 0});
  for (int index = 0; index < static_cast<int>(design.links.size()); ++index) {
    const Link& link = design.links[index];
    const int words = design.words(link);
    if (words == 0) continue;
    const FifoTimes& times = timetable.fifos[index].back();
    const auto extend = [&](Cycle& first, Cycle& last, const Sequence& cycles, int delay) {
      first = std::min(first, std::max<Cycle>(cycles[cycles.size() - words] + delay - start, 0));
      last = std::max(last, cycles.back() + delay - start);
    };
    if (!link.to.is_host()) extend(spans[link.to.kernel].first_input, spans[link.to.kernel].last_input, times.taken, 0);
    if (!link.from.is_host()) {
      extend(spans[link.from.kernel].first_output, spans[link.from.kernel].last_output, times.reserved,
             link_latency[index]);
    }
  }
  for (KernelSpan& span : spans) {
    span.first_input = std::min(span.first_input, span.last_input);
    span.first_output = std::min(span.first_output, span.last_output);
  }
  return spans;
}

/// Whether a link's words may have to wait for those of another: its reader has other inputs, or its writer other
/// readers.
bool meets_other_streams(const DesignData& design, const Link& link) {
  return (!link.to.is_host() && design.kernels[link.to.kernel].graph.inputs.size() > 1) ||
         design.links_from(link.from).size() > 1;
}

/// Whether a link carries words or commands of an off-chip stream that a kernel steers. That kernel may give any number
/// of either before the other end moves.
bool is_steered(const DesignData& design, const Link& link) {
  const OffChipStream* const stream = link.to.is_host() ? design.stream_at(link.to.port, false) : nullptr;
  return stream != nullptr && !design.only_commands(design.commander(*stream));
}

/// With no schedule to go by, a FIFO holds all that one event could put in it. If that has no bound, it holds what
/// pipelines and future offsets can put between two streams that meet again.
std::vector<int> worst_case_depths(const DesignData& design, const std::vector<int>& link_latency) {
  constexpr int kMostWordsForMemory = 4096;
  constexpr int kUsualMemoryLatency = 128;
  const bool waits_for_memory = std::ranges::any_of(design.links, [&](const Link& l) { return is_steered(design, l); });
  const int in_flight =
      std::accumulate(link_latency.begin(), link_latency.end(), waits_for_memory ? kUsualMemoryLatency : 0);
  int look_ahead = 0;
  for (const KernelData& kernel : design.kernels)
    look_ahead += kernel.graph.has_fixed_length() ? 0 : kernel.graph.added_ticks();
  std::vector<int> depths;
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    const bool drains_alone = link.to.is_host() || host_can_wait(design, link);
    const int words = link.from.is_host() ? words_per_event(design.inputs[link.from.port]) : design.words(link);
    const bool may_lag = design.is_unbounded(link) && meets_other_streams(design, link);
    int depth = kShallowestFifo + (drains_alone ? link_latency[index] : words + in_flight + (may_lag ? look_ahead : 0));
    if (is_steered(design, link)) depth += std::min(words, kMostWordsForMemory);
    depths.push_back(link.fifo_depth.value_or(depth));
  }
  return depths;
}

}  // namespace

Dataflow plan_dataflow(const DesignData& design, const HardwarePlan& plan) {
  const std::vector<int> link_latency = link_latencies(design, plan.kernels);
  if (design.fixed_latency) {
    if (has_feedback(design)) fail("design '{}' has a loop of kernels, so it cannot have a fixed latency", design.name);
    return plan_fixed_latency(design, plan.is_direct, link_latency);
  }
  if (std::ranges::count(plan.is_direct, true) > 0) return plan_lockstep(design, plan.is_direct, link_latency);
  Dataflow flow;
  if (!design.has_static_rates() ||
      std::ranges::any_of(design.links, [&](const Link& link) { return is_steered(design, link); })) {
    flow.fifo_depths = worst_case_depths(design, link_latency);
    return flow;
  }

  const int round = design.events_per_round();
  Cycle work = 0;
  for (const KernelData& kernel : design.kernels) {
    flow.round_cycles = std::max(flow.round_cycles, Cycle{kernel.graph.ticks} * (round / kernel.copies));
    work += Cycle{kernel.graph.ticks} * round;
  }
  Traffic traffic{link_latency, round, flow.round_cycles};
  const Cycle makespan = make_timetable(design, traffic).last_cycle + 1;
  // Round a loop of kernels, one event must be out of the way before the next comes.
  if (has_feedback(design)) flow.round_cycles = std::max(flow.round_cycles, makespan * (round / design.input_channels));
  // The Verilog counts the cycles between events in 31 bits.
  if (flow.round_cycles > std::numeric_limits<int>::max())
    fail("design '{}' takes {} cycles for a round of events, and can take up to 2^31", design.name, flow.round_cycles);
  traffic.round_cycles = flow.round_cycles;

  // Each kernel can take one round longer to settle than the one before it.
  constexpr Cycle kAffordableTicks = 20'000'000;
  const Cycle settling = std::min(static_cast<Cycle>(design.kernels.size()), kAffordableTicks / work);
  const int rounds = static_cast<int>(3 + settling + makespan / flow.round_cycles);
  traffic.rounds = rounds;
  Timetable unbounded = settled_timetable(design, traffic);
  hold_back_expanders(design, traffic, unbounded);
  for (int index = 0; index < static_cast<int>(design.links.size()); ++index) {
    const Link& link = design.links[index];
    flow.fifo_depths.push_back(link.fifo_depth ? *link.fifo_depth : needed_depth(design, link, unbounded.fifos[index]));
  }
  unbounded = {};
  // The cycles depend on the memory.
  if (!design.arrays.empty()) return flow;

  traffic.rounds = 2 * rounds;
  traffic.fifo_depths = &flow.fifo_depths;
  const Timetable actual = settled_timetable(design, traffic);
  const std::vector<EventCycles> events = event_cycles(design, traffic, actual);
  for (const auto [start, finish] : events) {
    if (!design.inputs.empty()) flow.latency_cycles = std::max(flow.latency_cycles.value_or(0), finish - start);
  }
  const Cycle halfway = events[events.size() / 2 - 1].finish;
  flow.interval_cycles = static_cast<double>(events.back().finish - halfway) / (rounds * round);
  flow.spans = kernel_spans(design, actual, events.back().start, link_latency);
  return flow;
}

}  // namespace headrace
