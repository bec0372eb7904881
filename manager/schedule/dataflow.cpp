// The static schedule. With static rates, the cycle of every word follows from a max-plus recurrence: a tick
// issues as soon as the tick before it has, its words have arrived and its outputs have room.
#include <algorithm>
#include <array>
#include <limits>
#include <numeric>

#include "manager/schedule/hardware_plan.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

using Cycle = std::int64_t;

/// Kernels are ready, and have done what they can without input, before the first event comes.
constexpr Cycle kLongAgo = std::numeric_limits<Cycle>::min() / 4;
constexpr int kShallowestFifo = 2;

struct FifoTimes {
  std::vector<Cycle> reserved;
  std::vector<Cycle> taken;
};

/// One end of a link, as an actor sees it.
struct Access {
  int link;
  bool writes;
  /// The ticks on which the actor moves a word; every tick if null.
  const std::vector<int>* ticks;
  std::size_t cursor = 0;

  bool is_due(int tick) const { return ticks == nullptr || (cursor < ticks->size() && (*ticks)[cursor] == tick); }
};

/// One copy of a kernel, or one channel of a host port.
struct Actor {
  enum class Role { Source, Kernel, Sink } role;
  int ticks;
  int event;
  int event_step;
  std::vector<Access> accesses;
  int tick = 0;
  Cycle previous = kLongAgo;
  Cycle event_start = kLongAgo;
};

class Schedule {
 public:
  /// Without `depths`, FIFOs are unbounded and nothing starts before its event does.
  Schedule(const DesignData& design, const std::vector<int>& link_latency, Cycle round_cycles, int rounds,
           const std::vector<int>* depths)
      : design_(design),
        link_latency_(link_latency),
        depths_(depths),
        round_cycles_(round_cycles),
        round_(design.events_per_round()),
        events_(rounds * round_),
        first_word_(events_, std::numeric_limits<Cycle>::max()),
        last_word_(events_, kLongAgo) {
    for (const Link& link : design.links) fifos_.emplace_back(fifo_count(design, link));
    add_actors();
    for (bool moved = true; moved;) {
      moved = false;
      for (Actor& actor : actors_) {
        while (actor.event < events_ && step(actor)) moved = true;
      }
    }
    report_deadlock();
  }

  const std::vector<FifoTimes>& fifos(int link) const { return fifos_[link]; }
  int events() const { return events_; }
  Cycle start(int event) const { return design_.inputs.empty() ? admission(event) : first_word_[event]; }
  Cycle finish(int event) const { return last_word_[event]; }
  Cycle worst_latency() const {
    Cycle worst = 0;
    for (int event = 0; event < events_; ++event) worst = std::max(worst, finish(event) - start(event));
    return worst;
  }
  /// Puts off each tick of a kernel that gives more than it takes for as long as its readers allow, so that words wait
  /// before it, where they are fewer. No other kernel's times change.
  void hold_back_expanders() {
    for (auto actor = actors_.rbegin(); actor != actors_.rend(); ++actor) {
      std::array<double, 2> bits{};
      bool is_alone = actor->role == Actor::Role::Kernel;
      for (const Access& access : actor->accesses) {
        const Link& link = design_.links[access.link];
        bits[access.writes ? 1 : 0] +=
            1.0 * design_.words(link) * design_.type(link).width() * design_.type(link).lanes();
        is_alone = is_alone && fifos_[access.link].size() == 1;
      }
      if (is_alone && bits[0] > 0 && bits[1] >= 1.5 * bits[0]) hold_back(*actor);
    }
  }

  Cycle last_cycle() const {
    Cycle last = 0;
    for (const Actor& actor : actors_) last = std::max(last, actor.previous);
    return last;
  }

 private:
  void hold_back(Actor& actor) {
    constexpr Cycle kUnbound = -kLongAgo;
    Cycle latest = 2 * kUnbound;
    for (int event = events_ - 1; event >= 0; --event) {
      for (Access& access : actor.accesses) access.cursor = access.ticks->size();
      for (int tick = actor.ticks - 1; tick >= 0; --tick) {
        std::vector<Cycle*> times;
        --latest;
        for (Access& access : actor.accesses) {
          if (access.cursor == 0 || (*access.ticks)[access.cursor - 1] != tick) continue;
          FifoTimes& fifo = fifos_[access.link][0];
          const std::size_t word = event * access.ticks->size() + --access.cursor;
          if (access.writes) latest = std::min(latest, fifo.taken[word] - link_latency_[access.link]);
          times.push_back(&(access.writes ? fifo.reserved : fifo.taken)[word]);
        }
        for (Cycle* time : times) *time = latest < kUnbound ? latest : *time;
      }
    }
  }

  void add_actors() {
    const auto add = [&](Actor::Role role, int ticks, int copies, const std::vector<Access>& accesses) {
      for (int copy = 0; copy < copies; ++copy) actors_.push_back({role, ticks, copy, copies, accesses});
    };
    for (int port = 0; port < static_cast<int>(design_.inputs.size()); ++port) {
      std::vector<Access> accesses;
      for (const int link : design_.links_from({kHost, port})) accesses.push_back({link, true, nullptr});
      add(Actor::Role::Source, words_per_event(design_.inputs[port]), design_.input_channels, accesses);
    }
    for (int k = 0; k < static_cast<int>(design_.kernels.size()); ++k) {
      const KernelRates& rates = design_.kernels[k].rates;
      std::vector<Access> accesses;
      for (int port = 0; port < static_cast<int>(rates.inputs.size()); ++port) {
        accesses.push_back({design_.link_into({k, port}), false, &rates.inputs[port].ticks});
      }
      for (int port = 0; port < static_cast<int>(rates.outputs.size()); ++port) {
        for (const int link : design_.links_from({k, port}))
          accesses.push_back({link, true, &rates.outputs[port].ticks});
      }
      add(Actor::Role::Kernel, design_.kernels[k].graph.ticks, design_.kernels[k].copies, accesses);
    }
    for (int port = 0; port < static_cast<int>(design_.outputs.size()); ++port) {
      add(Actor::Role::Sink, words_per_event(design_.outputs[port]), design_.output_channels[port],
          {{design_.link_into({kHost, port}), false, nullptr}});
    }
  }

  /// When the inputs admit an event, if nothing has held them up.
  Cycle admission(int event) const {
    const int turns = round_ / design_.input_channels;
    return event / round_ * round_cycles_ + event % round_ / design_.input_channels * (round_cycles_ / turns);
  }

  FifoTimes& fifo(const Access& access, int event) { return fifos_[access.link][event % fifos_[access.link].size()]; }

  /// The first cycle on which a word or room is there; nothing if that is not yet known.
  std::optional<Cycle> available(const Access& access, int event) {
    const FifoTimes& times = fifo(access, event);
    if (!access.writes) {
      if (times.taken.size() == times.reserved.size()) return std::nullopt;
      return times.reserved[times.taken.size()] + link_latency_[access.link];
    }
    const auto depth =
        depths_ == nullptr ? times.reserved.size() + 1 : static_cast<std::size_t>((*depths_)[access.link]);
    if (times.reserved.size() < depth) return kLongAgo;
    if (times.reserved.size() - depth >= times.taken.size()) return std::nullopt;
    return times.taken[times.reserved.size() - depth] + 1;
  }

  bool step(Actor& actor) {
    const bool is_source = actor.role == Actor::Role::Source;
    Cycle cycle = std::max(actor.previous + 1, actor.role == Actor::Role::Kernel ? kLongAgo : 0);
    if (actor.tick == 0 && depths_ == nullptr) cycle = std::max(cycle, admission(actor.event));
    if (actor.tick == 0 && is_source && actor.event >= actor.event_step) {
      cycle = std::max(cycle, actor.event_start + admission(actor.event) - admission(actor.event - actor.event_step));
    }
    for (const Access& access : actor.accesses) {
      if (!access.is_due(actor.tick)) continue;
      const std::optional<Cycle> ready = available(access, actor.event);
      if (!ready) return false;
      cycle = std::max(cycle, *ready);
    }
    for (Access& access : actor.accesses) {
      if (!access.is_due(actor.tick)) continue;
      FifoTimes& times = fifo(access, actor.event);
      (access.writes ? times.reserved : times.taken).push_back(cycle);
      ++access.cursor;
    }
    actor.previous = cycle;
    if (actor.tick == 0) actor.event_start = cycle;
    if (is_source) first_word_[actor.event] = std::min(first_word_[actor.event], cycle);
    if (actor.role == Actor::Role::Sink) last_word_[actor.event] = std::max(last_word_[actor.event], cycle);
    if (++actor.tick == actor.ticks) {
      actor.tick = 0;
      actor.event += actor.event_step;
      for (Access& access : actor.accesses) access.cursor = 0;
    }
    return true;
  }

  void report_deadlock() {
    std::vector<int> starved;
    std::vector<int> blocked;
    for (const Actor& actor : actors_) {
      for (const Access& access : actor.accesses) {
        if (actor.event >= events_ || !access.is_due(actor.tick) || available(access, actor.event)) continue;
        std::vector<int>& waiting = access.writes ? blocked : starved;
        if (std::find(waiting.begin(), waiting.end(), access.link) == waiting.end()) waiting.push_back(access.link);
      }
    }
    if (!starved.empty() || !blocked.empty()) throw Stalled(stall_message(design_, starved, blocked));
  }

  const DesignData& design_;
  const std::vector<int>& link_latency_;
  const std::vector<int>* depths_;
  Cycle round_cycles_;
  int round_;
  int events_;
  std::vector<std::vector<FifoTimes>> fifos_;
  std::vector<Actor> actors_;
  std::vector<Cycle> first_word_;
  std::vector<Cycle> last_word_;
};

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
  const std::size_t stride = host_can_wait(design, link) ? design.words(link) : 1;
  std::size_t depth = kShallowestFifo;
  for (const FifoTimes& times : fifos) {
    std::size_t freed = 0;
    for (std::size_t word = 0; word < times.reserved.size(); word += stride) {
      while (freed < word && times.taken[freed] < times.reserved[word]) ++freed;
      depth = std::max(depth, word + 1 - freed);
    }
  }
  return static_cast<int>(depth);
}

std::vector<KernelSpan> kernel_spans(const DesignData& design, const Schedule& schedule,
                                     const std::vector<int>& link_latency) {
  constexpr Cycle kNever = std::numeric_limits<Cycle>::max();
  std::vector<KernelSpan> spans(design.kernels.size(), {kNever, 0, kNever, 0});
  const int event = schedule.events() - 1;
  for (int index = 0; index < static_cast<int>(design.links.size()); ++index) {
    const Link& link = design.links[index];
    const std::size_t words = design.words(link);
    if (words == 0) continue;
    const FifoTimes& times = schedule.fifos(index)[event % schedule.fifos(index).size()];
    const auto extend = [&](Cycle& first, Cycle& last, const std::vector<Cycle>& cycles, int delay) {
      first = std::min(first, std::max<Cycle>(cycles[cycles.size() - words] + delay - schedule.start(event), 0));
      last = std::max(last, cycles.back() + delay - schedule.start(event));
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

/// With no schedule to go by, a FIFO holds all that one event could put in it.
std::vector<int> worst_case_depths(const DesignData& design, const std::vector<int>& link_latency) {
  const int in_flight = std::accumulate(link_latency.begin(), link_latency.end(), 0);
  std::vector<int> depths;
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    const bool drains_alone = link.to.is_host() || host_can_wait(design, link);
    const int words = link.from.is_host() ? words_per_event(design.inputs[link.from.port]) : design.words(link);
    const int depth = kShallowestFifo + (drains_alone ? link_latency[index] : words + in_flight);
    depths.push_back(link.fifo_depth.value_or(depth));
  }
  return depths;
}

}  // namespace

int fifo_count(const DesignData& design, const Link& link) {
  return std::lcm(design.writers(link), design.readers(link));
}

Dataflow plan_dataflow(const DesignData& design, const std::vector<Netlist>& kernels) {
  const std::vector<int> link_latency = link_latencies(design, kernels);
  if (design.fixed_latency) {
    if (has_feedback(design)) fail("design '{}' has a loop of kernels, so it cannot have a fixed latency", design.name);
    return plan_fixed_latency(design, link_latency);
  }
  Dataflow flow;
  if (!design.has_static_rates()) {
    flow.fifo_depths = worst_case_depths(design, link_latency);
    return flow;
  }

  const int round = design.events_per_round();
  Cycle work = 0;
  for (const KernelData& kernel : design.kernels) {
    flow.round_cycles = std::max(flow.round_cycles, Cycle{kernel.graph.ticks} * (round / kernel.copies));
    work += Cycle{kernel.graph.ticks} * round;
  }
  const Cycle makespan = Schedule(design, link_latency, flow.round_cycles, 1, nullptr).last_cycle() + 1;
  // Round a loop of kernels, one event must be out of the way before the next comes.
  if (has_feedback(design)) flow.round_cycles = std::max(flow.round_cycles, makespan * (round / design.input_channels));

  // Each kernel can take one round longer to settle than the one before it.
  constexpr Cycle kAffordableTicks = 20'000'000;
  const Cycle settling = std::min(static_cast<Cycle>(design.kernels.size()), kAffordableTicks / work);
  const int rounds = static_cast<int>(3 + settling + makespan / flow.round_cycles);
  Schedule unbounded(design, link_latency, flow.round_cycles, rounds, nullptr);
  unbounded.hold_back_expanders();
  for (int index = 0; index < static_cast<int>(design.links.size()); ++index) {
    const Link& link = design.links[index];
    flow.fifo_depths.push_back(link.fifo_depth ? *link.fifo_depth : needed_depth(design, link, unbounded.fifos(index)));
  }

  const Schedule actual(design, link_latency, flow.round_cycles, 2 * rounds, &flow.fifo_depths);
  if (!design.inputs.empty()) flow.latency_cycles = actual.worst_latency();
  const int last = actual.events() - 1;
  flow.interval_cycles =
      static_cast<double>(actual.finish(last) - actual.finish(last - rounds * round)) / (rounds * round);
  flow.spans = kernel_spans(design, actual, link_latency);
  return flow;
}

}  // namespace headrace
