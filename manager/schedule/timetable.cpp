// Plays a design cycle by cycle: a tick issues as soon as its words have arrived and its outputs have room. When a
// stretch of cycles ends as it began, but for FIFOs that fill or drain steadily, it is bound to repeat. All those
// repetitions are then taken in one leap, so the cost follows the kernels' loops and not their ticks.
#include "manager/schedule/timetable.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "lang/analysis/sequence_math.hpp"
#include "manager/schedule/pattern_cursor.hpp"
#include "manager/schedule/scripts.hpp"
#include "manager/schedule/snapshots.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

using Int = Sequence::Int;
using Role = Script::Role;

constexpr Int kLongAgo = -(Int{1} << 50);
constexpr Int kPlenty = Int{1} << 56;
/// Snapshot k is renewed every 16 * 4^k steps, so that a stretch of any length meets one that lasts long enough.
constexpr int kSnapshots = 10;
constexpr Int kShortestSnapshotLife = 16;
constexpr Int kShortestLeap = 32;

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

/// The fewest words that a FIFO's reader, and the fewest places that its writer, found on looking.
struct Margin {
  Int words = kPlenty;
  Int room = kPlenty;

  void narrow_to(const Margin& other) { *this = {std::min(words, other.words), std::min(room, other.room)}; }
};

struct Fifo {
  Int reserved = 0;
  Int arrived = 0;
  Int taken = 0;
  Int next_arrival = kPlenty;
  Int last_taken = kLongAgo - 1;
  /// Since the newest snapshot.
  Margin margin = {};
  /// The actors that are not tried again until a word arrives, or is taken.
  std::optional<int> starved_reader = {};
  std::optional<int> blocked_writer = {};
  int link = 0;
};

struct Moment {
  Int now = 0;
  /// A hash of the loops that the actors are in, by which most snapshots are ruled out at once.
  std::uintptr_t loops = 0;
};

class Player {
 public:
  Player(const DesignData& design, const Traffic& traffic)
      : design_(design),
        traffic_(traffic),
        round_(traffic.events_per_round),
        events_(Int{traffic.rounds} * round_),
        scripts_(write_scripts(design, events_)) {
    for (int link = 0; link < std::ssize(design.links); ++link) {
      first_fifo_.push_back(static_cast<int>(fifos_.size()));
      fifos_.insert(fifos_.end(), fifo_count(design, design.links[link]), {.link = link});
    }
    first_fifo_.push_back(static_cast<int>(fifos_.size()));
    times_.resize(fifos_.size());
    margins_.resize(fifos_.size());
    state_.now = is_bounded() ? kLongAgo : 0;
    for (const Script& script : scripts_) {
      for (int copy = 0; copy < script.copies; ++copy) {
        awake_.push_back(static_cast<int>(actors_.size()));
        seek(actors_.emplace_back(Actor{&script, copy}));
      }
    }
    old_actors_ = Snapshots<Actor>(actors_.size(), kSnapshots);
    old_fifos_ = Snapshots<Fifo>(fifos_.size(), kSnapshots);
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

  Actor& touched_actor(int index) {
    old_actors_.touch(index, actors_[index]);
    return actors_[index];
  }
  Fifo& touched_fifo(int index) {
    old_fifos_.touch(index, fifos_[index]);
    return fifos_[index];
  }

  void find_next_arrival(int index) {
    Fifo& fifo = fifos_[index];
    fifo.next_arrival = fifo.arrived < fifo.reserved
                            ? times_[index].reserved[fifo.arrived] + traffic_.link_latency[fifo.link]
                            : kPlenty;
  }

  bool is_ready(Fifo& fifo, bool writes) const {
    if (writes && !is_bounded()) return true;
    // A place is free from the cycle after its word was taken.
    const Int found = writes ? (*traffic_.fifo_depths)[fifo.link] - (fifo.reserved - fifo.taken) -
                                   (fifo.last_taken == state_.now ? 1 : 0)
                             : fifo.arrived - fifo.taken;
    Int& margin = writes ? fifo.margin.room : fifo.margin.words;
    margin = std::min(margin, found);
    return found > 0;
  }

  /// While it slept, it would have found nothing each time that it looked.
  void wake(std::optional<int>& sleeper, Int& margin) {
    if (!sleeper) return;
    awake_.push_back(*sleeper);
    sleeper.reset();
    margin = 0;
  }

  /// Does an actor's next tick, or else leaves it waiting for what it lacks.
  bool try_tick(int own) {
    Actor& actor = touched_actor(own);
    if (actor.not_before > state_.now) {
      early_.push_back(own);
      next_start_ = std::min(next_start_, actor.not_before);
      return false;
    }
    const auto& due = actor.script->due[actor.cursor.value()];
    for (const auto& [link, writes] : due) {
      Fifo& fifo = touched_fifo(fifo_for(link, actor));
      if (is_ready(fifo, writes)) continue;
      (writes ? fifo.blocked_writer : fifo.starved_reader) = own;
      if (writes && fifo.last_taken == state_.now) wake(fifo.blocked_writer, fifo.margin.room);
      return false;
    }
    for (const auto& [link, writes] : due) move_word(fifo_for(link, actor), writes);
    if (actor.tick == 0) actor.event_start = state_.now;
    if (++actor.tick == actor.script->ticks) {
      actor.tick = 0;
      actor.event += actor.script->copies;
    }
    actor.not_before = earliest_start(actor);
    state_.loops -= reinterpret_cast<std::uintptr_t>(actor.cursor.innermost_loop());
    actor.cursor.advance();
    state_.loops += reinterpret_cast<std::uintptr_t>(actor.cursor.innermost_loop());
    if (actor.event < events_) awake_.push_back(own);
    return true;
  }

  void move_word(int index, bool writes) {
    Fifo& fifo = fifos_[index];
    (writes ? times_[index].reserved : times_[index].taken).push_back(state_.now);
    if (writes && fifo.arrived == fifo.reserved) {
      fifo.next_arrival = state_.now + traffic_.link_latency[fifo.link];
      in_flight_.push_back(index);
    }
    ++(writes ? fifo.reserved : fifo.taken);
    if (writes) return;
    fifo.last_taken = state_.now;
    wake(fifo.blocked_writer, fifo.margin.room);
  }

  void wake_those_due() {
    next_start_ = kPlenty;
    std::erase_if(early_, [&](int own) {
      const bool is_due = actors_[own].not_before <= state_.now;
      is_due ? awake_.push_back(own) : void(next_start_ = std::min(next_start_, actors_[own].not_before));
      return is_due;
    });
  }

  /// Plays a cycle, and goes to the next on which anything can happen. False if there is none.
  bool play_cycle() {
    if (next_start_ <= state_.now) wake_those_due();
    trying_.swap(awake_);
    awake_.clear();
    for (const int own : trying_) last_move_ = try_tick(own) ? state_.now : last_move_;
    Int next = last_move_ == state_.now ? state_.now + 1 : next_start_;
    for (const int index : in_flight_) next = std::min(next, fifos_[index].next_arrival);
    if (next == kPlenty) return false;
    state_.now = next;
    std::erase_if(in_flight_, [&](int index) {
      // Words on their way are nearer now, so this FIFO is not as it was even if none arrives.
      Fifo& fifo = touched_fifo(index);
      if (fifo.next_arrival > next) return false;
      ++fifo.arrived;
      find_next_arrival(index);
      wake(fifo.starved_reader, fifo.margin.words);
      return fifo.arrived == fifo.reserved;
    });
    return true;
  }

  void renew_snapshots(Int turn) {
    std::size_t levels = 1;
    while (levels < kSnapshots && turn % (Int{1} << 2 * levels) == 0) ++levels;
    for (const auto& saved : old_fifos_.since(0)) {
      for (Margin& older : margins_[saved.index]) older.narrow_to(fifos_[saved.index].margin);
      fifos_[saved.index].margin = {};
    }
    for (const auto& saved : old_fifos_.since(levels - 1)) std::fill_n(margins_[saved.index].begin(), levels, Margin{});
    std::fill_n(moments_.begin(), levels, state_);
    old_actors_.renew(levels);
    old_fifos_.renew(levels);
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

  Margin margin_since(std::size_t level, int index) const {
    Margin margin = margins_[index][level];
    margin.narrow_to(fifos_[index].margin);
    return margin;
  }

  /// How often the cycles since a snapshot are sure to come again, if that is enough for a leap.
  Int repeats_since(std::size_t level) const {
    const Int cycles = state_.now - moments_[level].now;
    if (moments_[level].loops != state_.loops || cycles == 0 || last_move_ < moments_[level].now) return 0;
    const Int fewest = (kShortestLeap + cycles - 1) / cycles;
    Int repeats = kPlenty;
    for (const auto& [index, before] : old_actors_.since(level)) {
      repeats = std::min(repeats, repeats_of(actors_[index], before, cycles));
      if (repeats < fewest) return 0;
    }
    for (const auto& [index, before] : old_fifos_.since(level)) {
      const Fifo& fifo = fifos_[index];
      if (fifo.reserved - fifo.arrived != before.reserved - before.arrived) return 0;
      const Int grows = growth(fifo, before);
      if (grows == 0) continue;
      const Margin margin = margin_since(level, index);
      if (margin.words < 1 || margin.room < 1) return 0;
      repeats = std::min(repeats, ((grows > 0 ? margin.room : margin.words) - 1) / std::abs(grows));
    }
    for (const int own : early_) {
      if (!old_actors_.is_touched_since(level, own))
        repeats = std::min(repeats, (actors_[own].not_before - state_.now) / cycles);
    }
    if (repeats < fewest) return 0;
    for (const auto& [index, before] : old_fifos_.since(level)) {
      const Sequence& reserved = times_[index].reserved;
      for (Int word = 0; word < before.reserved - before.arrived; ++word) {
        if (reserved[fifos_[index].arrived + word] - reserved[before.arrived + word] != cycles) return 0;
      }
    }
    return repeats;
  }

  void leap_if_possible() {
    std::size_t best = 0;
    Int best_repeats = 0;
    for (std::size_t level = 0; level < moments_.size(); ++level) {
      const Int repeats = repeats_since(level);
      if (repeats * (state_.now - moments_[level].now) <= best_repeats * (state_.now - moments_[best].now)) continue;
      best = level;
      best_repeats = repeats;
    }
    if (best_repeats > 0) leap(best, best_repeats);
  }

  void leap(std::size_t level, Int repeats) {
    const Int cycles = state_.now - moments_[level].now;
    for (const auto& [index, before] : old_actors_.since(level)) {
      Actor& actor = touched_actor(index);
      if (actor.event != before.event) actor.event_start += repeats * cycles;
      actor.event += repeats * (actor.event - before.event);
      actor.tick += repeats * (actor.tick - before.tick);
      seek(actor);
    }
    const auto repeat = [&](Sequence& times, Int first) {
      times.append_repeated(times.slice(first, times.size() - first) + cycles, repeats, cycles);
      return times.size();
    };
    for (const auto& [index, before] : old_fifos_.since(level)) {
      Fifo& fifo = touched_fifo(index);
      const Margin margin = margin_since(level, index);
      const Int grown = repeats * growth(fifo, before);
      fifo.margin.narrow_to({margin.words + std::min<Int>(grown, 0), margin.room - std::max<Int>(grown, 0)});
      fifo.arrived += repeats * (fifo.reserved - before.reserved);
      fifo.reserved = repeat(times_[index].reserved, before.reserved);
      fifo.taken = repeat(times_[index].taken, before.taken);
      find_next_arrival(index);
    }
    state_.now += repeats * cycles;
    last_move_ += repeats * cycles;
  }

  void report_deadlock() {
    std::vector<int> starved;
    std::vector<int> blocked;
    for (const Actor& actor : actors_) {
      if (actor.event >= events_) continue;
      for (const auto& [link, writes] : actor.script->due[actor.cursor.value()]) {
        std::vector<int>& waiting = writes ? blocked : starved;
        if (!is_ready(fifos_[fifo_for(link, actor)], writes) && std::ranges::count(waiting, link) == 0)
          waiting.push_back(link);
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
  std::vector<Fifo> fifos_;
  std::vector<FifoTimes> times_;
  std::vector<Actor> actors_;
  Moment state_;
  Int last_move_ = kLongAgo - 1;
  /// The actors to try on the next cycle, and those of this one.
  std::vector<int> awake_;
  std::vector<int> trying_;
  /// The actors that wait for a cycle, and a bound on the first of those cycles.
  std::vector<int> early_;
  Int next_start_ = kPlenty;
  /// The FIFOs that have words on the way to them.
  std::vector<int> in_flight_;
  // The snapshots, newest first.
  std::array<Moment, kSnapshots> moments_;
  Snapshots<Actor> old_actors_{0, 0};
  Snapshots<Fifo> old_fifos_{0, 0};
  /// For each FIFO, its margins from each snapshot up to the newest.
  std::vector<std::array<Margin, kSnapshots>> margins_;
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
