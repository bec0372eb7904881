// Plays a design cycle by cycle: a tick issues as soon as its words have arrived and its outputs have room. When a
// stretch of cycles ends as it began, but for FIFOs that fill or drain steadily, it is bound to repeat. All those
// repetitions are then taken in one leap, so the cost follows the kernels' loops and not their ticks.
#include "manager/schedule/timetable.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "lang/analysis/sequence_math.hpp"
#include "manager/schedule/pattern_cursor.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

using Int = Sequence::Int;

constexpr Int kLongAgo = -(Int{1} << 50);
constexpr Int kPlenty = Int{1} << 56;
/// Snapshot k is renewed every 16 * 4^k steps, so that a stretch of any length meets one that lasts long enough.
constexpr int kSnapshots = 10;
constexpr Int kShortestSnapshotLife = 16;
constexpr Int kShortestLeap = 32;

/// One end of a link, as an actor sees it.
struct Access {
  int link;
  bool writes;
  /// Flags for the ticks on which it moves a word.
  Sequence moves;
};

enum class Role { Source, Kernel, Sink };

/// A kernel or a host port. Each value of `pattern` stands for the accesses that are due on that tick.
struct Script {
  Role role;
  Int ticks;
  int copies;
  Sequence pattern = {};
  std::vector<std::vector<std::pair<int, bool>>> due = {{}};
};

/// One copy of a kernel, or one channel of a host port.
struct Actor {
  const Script* script;
  Int event;
  Int tick = 0;
  Int event_start = kLongAgo;
  /// The first cycle on which it may do its next tick, whatever the FIFOs hold.
  Int not_before = kLongAgo;
  PatternCursor cursor = {};
};

struct Fifo {
  Int reserved = 0;
  Int arrived = 0;
  Int taken = 0;
  Int next_arrival = kPlenty;
  Int last_taken = kLongAgo - 1;
};

/// The fewest words that a FIFO's reader, and the fewest places that its writer, found on looking.
struct Margin {
  Int words = kPlenty;
  Int room = kPlenty;

  void narrow_to(const Margin& other) { *this = {std::min(words, other.words), std::min(room, other.room)}; }
};

struct State {
  Int now = 0;
  std::vector<Actor> actors;
  std::vector<Fifo> fifos;
  /// A hash of the loops that the actors are in, by which most snapshots are ruled out at once.
  std::uintptr_t loops = 0;
};

struct Snapshot {
  State state;
  std::vector<Margin> margins;
};

class Player {
 public:
  Player(const DesignData& design, const Traffic& traffic)
      : design_(design), traffic_(traffic), round_(traffic.events_per_round), events_(Int{traffic.rounds} * round_) {
    for (const Link& link : design.links) {
      first_fifo_.push_back(static_cast<int>(link_of_.size()));
      link_of_.insert(link_of_.end(), fifo_count(design, link), static_cast<int>(first_fifo_.size()) - 1);
    }
    first_fifo_.push_back(static_cast<int>(link_of_.size()));
    times_.resize(link_of_.size());
    margins_.resize(link_of_.size());
    state_.fifos.resize(link_of_.size());
    state_.now = is_bounded() ? kLongAgo : 0;
    write_scripts();
    for (const Script& script : scripts_) {
      for (int copy = 0; copy < script.copies; ++copy) seek(state_.actors.emplace_back(Actor{&script, copy}));
    }
  }

  Timetable play() {
    for (Int steps = 0; play_cycle(); ++steps) {
      if (steps % kShortestSnapshotLife == 0) renew_snapshots(steps / kShortestSnapshotLife);
      leap_if_possible();
    }
    report_deadlock();
    Timetable made{{}, last_move_};
    for (std::size_t link = 0; link < design_.links.size(); ++link) {
      made.fifos.emplace_back(std::make_move_iterator(times_.begin() + first_fifo_[link]),
                              std::make_move_iterator(times_.begin() + first_fifo_[link + 1]));
    }
    return made;
  }

 private:
  bool is_bounded() const { return traffic_.fifo_depths != nullptr; }

  void add_script(Role role, Int ticks, int copies, const std::vector<Access>& accesses) {
    Script& script = scripts_.emplace_back(Script{role, ticks, copies, Sequence::constant(0, ticks)});
    for (const Access& access : accesses) {
      std::map<Int, Int> with_access;
      script.pattern = pointwise(script.pattern, access.moves, [&](Int without, Int moves) {
        if (moves == 0) return without;
        const auto [entry, is_new] = with_access.try_emplace(without, std::ssize(script.due));
        if (is_new) script.due.emplace_back(std::vector(script.due[without])).emplace_back(access.link, access.writes);
        return entry->second;
      });
    }
    script.pattern = script.pattern.repeated(events_ / copies, 0);
  }

  void write_scripts() {
    std::vector<std::vector<Access>> of_kernels(design_.kernels.size());
    std::vector<std::vector<Access>> of_inputs(design_.inputs.size());
    for (int index = 0; index < std::ssize(design_.links); ++index) {
      const auto [from, to] = std::pair(design_.links[index].from, design_.links[index].to);
      const Sequence every_tick = Sequence::constant(1, design_.words(design_.links[index]));
      if (from.is_host()) {
        of_inputs[from.port].push_back({index, true, every_tick});
      } else {
        of_kernels[from.kernel].push_back({index, true, design_.kernels[from.kernel].rates.outputs[from.port].moves});
      }
      if (to.is_host()) {
        add_script(Role::Sink, every_tick.size(), design_.output_channels[to.port], {{index, false, every_tick}});
      } else {
        of_kernels[to.kernel].push_back({index, false, design_.kernels[to.kernel].rates.inputs[to.port].moves});
      }
    }
    for (const std::vector<Access>& accesses : of_inputs)
      add_script(Role::Source, accesses[0].moves.size(), design_.input_channels, accesses);
    for (std::size_t k = 0; k < of_kernels.size(); ++k)
      add_script(Role::Kernel, design_.kernels[k].graph.ticks, design_.kernels[k].copies, of_kernels[k]);
  }

  void seek(Actor& actor) {
    actor.not_before = earliest_start(actor);
    state_.loops -= reinterpret_cast<std::uintptr_t>(actor.cursor.innermost_loop());
    actor.cursor.seek(actor.script->pattern, actor.event / actor.script->copies * actor.script->ticks + actor.tick);
    state_.loops += reinterpret_cast<std::uintptr_t>(actor.cursor.innermost_loop());
  }

  Int earliest_start(const Actor& actor) const {
    const Script& script = *actor.script;
    if (actor.tick != 0) return kLongAgo;
    Int cycle = !is_bounded() ? traffic_.admission(design_, actor.event) : script.role == Role::Kernel ? kLongAgo : 0;
    if (script.role == Role::Source && actor.event >= script.copies) {
      cycle = std::max(cycle, actor.event_start + traffic_.admission(design_, actor.event) -
                                  traffic_.admission(design_, actor.event - script.copies));
    }
    return cycle;
  }

  int fifo_for(int link, const Actor& actor) const {
    const int count = first_fifo_[link + 1] - first_fifo_[link];
    return first_fifo_[link] + (count == 1 ? 0 : static_cast<int>(actor.event % count));
  }

  void find_next_arrival(int index) {
    Fifo& fifo = state_.fifos[index];
    fifo.next_arrival = fifo.arrived < fifo.reserved
                            ? times_[index].reserved[fifo.arrived] + traffic_.link_latency[link_of_[index]]
                            : kPlenty;
  }

  bool is_ready(int index, bool writes) {
    const Fifo& fifo = state_.fifos[index];
    if (writes && !is_bounded()) return true;
    // A place is free from the cycle after its word was taken.
    const Int found = writes ? (*traffic_.fifo_depths)[link_of_[index]] - (fifo.reserved - fifo.taken) -
                                   (fifo.last_taken == state_.now ? 1 : 0)
                             : fifo.arrived - fifo.taken;
    Int& margin = writes ? margins_[index].room : margins_[index].words;
    margin = std::min(margin, found);
    return found > 0;
  }

  bool try_tick(Actor& actor) {
    const auto& due = actor.script->due[actor.cursor.value()];
    for (const auto& [link, writes] : due) {
      if (!is_ready(fifo_for(link, actor), writes)) return false;
    }
    for (const auto& [link, writes] : due) {
      const int index = fifo_for(link, actor);
      Fifo& fifo = state_.fifos[index];
      (writes ? times_[index].reserved : times_[index].taken).push_back(state_.now);
      if (writes && fifo.arrived == fifo.reserved) fifo.next_arrival = state_.now + traffic_.link_latency[link];
      if (!writes) fifo.last_taken = state_.now;
      ++(writes ? fifo.reserved : fifo.taken);
    }
    if (actor.tick == 0) actor.event_start = state_.now;
    if (++actor.tick == actor.script->ticks) {
      actor.tick = 0;
      actor.event += actor.script->copies;
    }
    actor.not_before = earliest_start(actor);
    state_.loops -= reinterpret_cast<std::uintptr_t>(actor.cursor.innermost_loop());
    actor.cursor.advance();
    state_.loops += reinterpret_cast<std::uintptr_t>(actor.cursor.innermost_loop());
    return true;
  }

  /// Plays a cycle, and goes to the next on which anything can happen. False if there is none.
  bool play_cycle() {
    Int next = kPlenty;
    for (Actor& actor : state_.actors) {
      if (actor.event >= events_) continue;
      if (actor.not_before > state_.now) {
        next = std::min(next, actor.not_before);
      } else if (try_tick(actor)) {
        last_move_ = state_.now;
        next = state_.now + 1;
      }
    }
    if (next > state_.now + 1) {
      for (const Fifo& fifo : state_.fifos) next = std::min(next, fifo.next_arrival);
    }
    if (next == kPlenty) return false;
    state_.now = next;
    for (int index = 0; index < std::ssize(state_.fifos); ++index) {
      if (state_.fifos[index].next_arrival > next) continue;
      ++state_.fifos[index].arrived;
      find_next_arrival(index);
    }
    return true;
  }

  void renew_snapshots(Int turn) {
    for (Snapshot& snapshot : snapshots_) {
      for (std::size_t i = 0; i < margins_.size(); ++i) snapshot.margins[i].narrow_to(margins_[i]);
    }
    margins_.assign(margins_.size(), {});
    for (std::size_t level = 0; level < kSnapshots && (level == 0 || turn > 0) && turn % (Int{1} << 2 * level) == 0;
         ++level) {
      if (level == snapshots_.size()) snapshots_.emplace_back();
      snapshots_[level].state = state_;
      snapshots_[level].margins = margins_;
    }
  }

  /// How often an actor is sure to do again what it did since it was `before`, `cycles` ago.
  Int repeats_of(const Actor& actor, const Actor& before, Int cycles) const {
    const Int events = actor.event - before.event;
    if (events == 0 && actor.tick == before.tick) {
      const Int start = actor.event < events_ ? actor.not_before : kLongAgo;
      return start <= state_.now - cycles ? kPlenty : std::max<Int>(start - state_.now, 0) / cycles;
    }
    const Int repeats = actor.cursor.repeats_ahead(before.cursor);
    // A stretch either stays inside one event, or holds whole rounds of them at the pace that the inputs admit.
    if (events == 0)
      return before.tick == 0 ? 0
                              : std::min(repeats, (actor.script->ticks - 1 - actor.tick) / (actor.tick - before.tick));
    const bool keeps_pace = is_bounded() ? before.event >= actor.script->copies && state_.now - cycles >= 0
                                         : cycles == events / round_ * traffic_.round_cycles;
    const bool starts_alike = actor.script->role != Role::Source || actor.event_start - before.event_start == cycles;
    return actor.tick == before.tick && events % round_ == 0 && keeps_pace && starts_alike ? repeats : 0;
  }

  static Int growth(const Fifo& fifo, const Fifo& before) {
    return (fifo.reserved - before.reserved) - (fifo.taken - before.taken);
  }

  /// How often the cycles since a snapshot are sure to come again, if that is enough for a leap.
  Int repeats_since(const Snapshot& snapshot) const {
    const State& before = snapshot.state;
    const Int cycles = state_.now - before.now;
    if (before.loops != state_.loops || cycles == 0) return 0;
    const Int fewest = (kShortestLeap + cycles - 1) / cycles;
    Int repeats = kPlenty;
    for (std::size_t i = 0; i < before.actors.size() && repeats >= fewest; ++i)
      repeats = std::min(repeats, repeats_of(state_.actors[i], before.actors[i], cycles));
    for (std::size_t i = 0; i < before.fifos.size() && repeats >= fewest; ++i) {
      const Fifo& fifo = state_.fifos[i];
      if (fifo.reserved - fifo.arrived != before.fifos[i].reserved - before.fifos[i].arrived) return 0;
      const Int grows = growth(fifo, before.fifos[i]);
      if (grows == 0) continue;
      Margin margin = snapshot.margins[i];
      margin.narrow_to(margins_[i]);
      if (margin.words < 1 || margin.room < 1) return 0;
      repeats = std::min(repeats, ((grows > 0 ? margin.room : margin.words) - 1) / std::abs(grows));
    }
    if (repeats < fewest || last_move_ < before.now) return 0;
    for (std::size_t i = 0; i < before.fifos.size(); ++i) {
      const Fifo& fifo = state_.fifos[i];
      for (Int word = 0; word < fifo.reserved - fifo.arrived; ++word) {
        if (times_[i].reserved[fifo.arrived + word] - times_[i].reserved[before.fifos[i].arrived + word] != cycles)
          return 0;
      }
    }
    return repeats;
  }

  void leap_if_possible() {
    const Snapshot* best = nullptr;
    Int best_repeats = 0;
    for (const Snapshot& snapshot : snapshots_) {
      const Int repeats = repeats_since(snapshot);
      const Int gain = repeats * (state_.now - snapshot.state.now);
      if (gain <= (best == nullptr ? 0 : best_repeats * (state_.now - best->state.now))) continue;
      best = &snapshot;
      best_repeats = repeats;
    }
    if (best != nullptr) leap(*best, best_repeats);
  }

  void leap(const Snapshot& snapshot, Int repeats) {
    const State& before = snapshot.state;
    const Int cycles = state_.now - before.now;
    for (std::size_t i = 0; i < before.actors.size(); ++i) {
      Actor& actor = state_.actors[i];
      if (actor.event != before.actors[i].event) actor.event_start += repeats * cycles;
      actor.event += repeats * (actor.event - before.actors[i].event);
      actor.tick += repeats * (actor.tick - before.actors[i].tick);
      seek(actor);
    }
    const auto repeat = [&](Sequence& times, Int first) {
      times.append_repeated(times.slice(first, times.size() - first) + cycles, repeats, cycles);
      return times.size();
    };
    for (int i = 0; i < std::ssize(before.fifos); ++i) {
      Fifo& fifo = state_.fifos[i];
      Margin margin = snapshot.margins[i];
      margin.narrow_to(margins_[i]);
      const Int grown = repeats * growth(fifo, before.fifos[i]);
      margins_[i].narrow_to({margin.words + std::min<Int>(grown, 0), margin.room - std::max<Int>(grown, 0)});
      fifo.arrived += repeats * (fifo.reserved - before.fifos[i].reserved);
      fifo.reserved = repeat(times_[i].reserved, before.fifos[i].reserved);
      fifo.taken = repeat(times_[i].taken, before.fifos[i].taken);
      find_next_arrival(i);
    }
    state_.now += repeats * cycles;
    last_move_ += repeats * cycles;
  }

  void report_deadlock() {
    std::vector<int> starved;
    std::vector<int> blocked;
    for (const Actor& actor : state_.actors) {
      if (actor.event >= events_) continue;
      for (const auto& [link, writes] : actor.script->due[actor.cursor.value()]) {
        std::vector<int>& waiting = writes ? blocked : starved;
        if (!is_ready(fifo_for(link, actor), writes) && std::ranges::count(waiting, link) == 0) waiting.push_back(link);
      }
    }
    if (!starved.empty() || !blocked.empty()) throw Stalled(stall_message(design_, starved, blocked));
  }

  const DesignData& design_;
  const Traffic& traffic_;
  int round_;
  Int events_;
  std::vector<Script> scripts_;
  /// FIFOs are numbered link after link.
  std::vector<int> first_fifo_;
  std::vector<int> link_of_;
  std::vector<FifoTimes> times_;
  State state_;
  Int last_move_ = kLongAgo;
  std::vector<Snapshot> snapshots_;
  /// Since the latest snapshot.
  std::vector<Margin> margins_;
};

}  // namespace

Int Traffic::admission(const DesignData& design, Int event) const {
  const int turns = events_per_round / design.input_channels;
  return event / events_per_round * round_cycles +
         event % events_per_round / design.input_channels * (round_cycles / turns);
}

Timetable make_timetable(const DesignData& design, const Traffic& traffic) { return Player(design, traffic).play(); }

int fifo_count(const DesignData& design, const Link& link) {
  return std::lcm(design.writers(link), design.readers(link));
}

int depth_without_waiting(const FifoTimes& times, int least, Int stride) {
  const auto is_enough = [&](Int depth) {
    const Int first = (depth + stride - 1) / stride * stride;
    const Int count = (times.reserved.size() - first + stride - 1) / stride;
    if (count <= 0) return true;
    const auto from = [&](const Sequence& cycles, Int word) {
      return stride == 1 ? cycles.slice(word, count) : look_up(cycles, Sequence::ramp(word, stride, count));
    };
    return (from(times.reserved, first) - from(times.taken, first - depth)).lowest() > 0;
  };
  Int too_few = least - 1;
  Int enough = least;
  for (; !is_enough(enough); enough *= 2) too_few = enough;
  while (enough - too_few > 1) {
    const Int middle = (too_few + enough) / 2;
    (is_enough(middle) ? enough : too_few) = middle;
  }
  if (enough > kLongestFixedEvent) fail("a FIFO would need {} words, and holds up to {}", enough, kLongestFixedEvent);
  return static_cast<int>(enough);
}

}  // namespace headrace
