// Finds where a timetable settles. A word's times depend only on those of earlier words, as far back as its FIFO is
// deep. So if that many rounds are all the one before shifted by one amount, every later round is too.
#include <algorithm>

#include "lang/analysis/sequence_math.hpp"
#include "manager/schedule/timetable.hpp"

namespace headrace {
namespace {

using Int = Sequence::Int;

/// How many rounds before its own a round depends on.
Int rounds_of_memory(const DesignData& design, const Traffic& traffic) {
  Int rounds = 1;
  for (std::size_t index = 0; traffic.fifo_depths != nullptr && index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    const Int words = Int{design.words(link)} * traffic.events_per_round / fifo_count(design, link);
    if (words > 0) rounds = std::max(rounds, ((*traffic.fifo_depths)[index] + words - 1) / words);
  }
  return rounds;
}

std::vector<Sequence*> all_times(Timetable& timetable) {
  std::vector<Sequence*> all;
  for (std::vector<FifoTimes>& fifos : timetable.fifos) {
    for (FifoTimes& times : fifos) {
      if (!times.reserved.empty()) all.insert(all.end(), {&times.reserved, &times.taken});
    }
  }
  return all;
}

/// The cycles by which each of the last `memory` rounds follows the one before, if that is the same for every word.
std::optional<Int> common_shift(const std::vector<Sequence*>& all, Int rounds, Int memory) {
  std::optional<Int> shift;
  for (const Sequence* times : all) {
    const Int words = times->size() / rounds;
    const auto from = [&](Int round) { return times->slice(round * words, memory * words); };
    const Sequence gaps = from(rounds - memory) - from(rounds - memory - 1);
    if (!gaps.is_constant() || gaps.lowest() != shift.value_or(gaps.lowest())) return std::nullopt;
    shift = gaps.lowest();
  }
  return shift;
}

/// Whether no kernel's copies, and no link's FIFOs, take turns over more than a round.
bool has_whole_rounds(const DesignData& design, const Traffic& traffic) {
  return std::ranges::all_of(
      design.links, [&](const Link& link) { return traffic.events_per_round % fifo_count(design, link) == 0; });
}

}  // namespace

Timetable settled_timetable(const DesignData& design, const Traffic& traffic) {
  const Int memory = rounds_of_memory(design, traffic);
  for (Int rounds = memory + 3; 2 * rounds <= traffic.rounds && has_whole_rounds(design, traffic); rounds *= 3) {
    Traffic shorter = traffic;
    shorter.rounds = static_cast<int>(rounds);
    Timetable timetable = make_timetable(design, shorter);
    const std::vector<Sequence*> all = all_times(timetable);
    const std::optional<Int> shift = common_shift(all, rounds, memory);
    // The inputs keep their own pace, and would hold up a faster one in the end.
    if (!shift || *shift < traffic.round_cycles) continue;
    for (Sequence* times : all) {
      const Int words = times->size() / rounds;
      times->append_repeated(times->slice(times->size() - words, words) + *shift, traffic.rounds - rounds, *shift);
    }
    timetable.last_cycle += *shift * (traffic.rounds - rounds);
    return timetable;
  }
  return make_timetable(design, traffic);
}

}  // namespace headrace
