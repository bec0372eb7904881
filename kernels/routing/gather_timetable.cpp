// What is known of a gather without building it: its ticks, the size of its ring, and the lanes that it can share.
#include <algorithm>
#include <bit>
#include <map>
#include <utility>

#include "kernels/routing/gather.hpp"

namespace headrace::kernels {
namespace {

double sampled_choices(const GatherParams& p, const GatherTimetable& timetable) {
  const int lanes = p.to.lanes();
  const int sampled_lanes = std::min(lanes, 7);
  const int sampled_words = std::min(p.to.words(), 67);
  std::vector<int> seen;
  for (int i = 0; i < sampled_lanes; ++i) {
    for (int j = 0; j < sampled_words; ++j) {
      const int word = static_cast<int>(1LL * j * p.to.words() / sampled_words);
      const int source = p.sources[word * lanes + i * lanes / sampled_lanes];
      const bool is_newest = source / p.from.lanes() == timetable.newest[word];
      if (source >= 0) seen.push_back((source % p.from.lanes() * 2 + (is_newest ? 1 : 0)) * sampled_lanes + i);
      if (source == kZeroValue) seen.push_back(-1 - i);
    }
  }
  std::sort(seen.begin(), seen.end());
  return std::max(1.0, static_cast<double>(std::unique(seen.begin(), seen.end()) - seen.begin()) / sampled_lanes);
}

}  // namespace

GatherTimetable time_gather(const GatherParams& p) {
  GatherTimetable timetable;
  const int lanes = p.to.lanes();
  const int in_lanes = p.from.lanes();
  std::vector<int> last_user(p.from.words(), -1);
  std::vector<int>& reads = timetable.read_ticks;
  for (int word = 0; word < p.to.words(); ++word) {
    int newest = std::max(static_cast<int>(reads.size()) - 1, 0);
    int oldest = p.from.words();
    int distinct = 0;
    for (int lane = 0, first = 0, end = 0; lane < lanes; ++lane) {
      const int source = p.sources[word * lanes + lane];
      if (source < 0 || (source >= first && source < end)) continue;
      const int needed = source / in_lanes;
      first = needed * in_lanes;
      end = first + in_lanes;
      distinct += std::exchange(last_user[needed], word) != word ? 1 : 0;
      newest = std::max(newest, needed);
      oldest = std::min(oldest, needed);
    }
    const bool waits = std::ssize(reads) <= newest;
    while (std::ssize(reads) <= newest) reads.push_back(timetable.ticks++);
    timetable.emit_ticks.push_back(waits ? reads.back() : timetable.ticks++);
    timetable.newest.push_back(newest);
    // A word overwrites the oldest only once the tick that reads it is over.
    if (oldest < newest) timetable.ring_words = std::max(timetable.ring_words, newest - oldest + (waits ? 0 : 1));
    timetable.ring_ports = std::max(timetable.ring_ports, distinct - (last_user[newest] == word ? 1 : 0));
  }
  while (std::ssize(reads) < p.from.words()) reads.push_back(timetable.ticks++);
  if (timetable.ring_words > 0)
    timetable.ring_words = static_cast<int>(std::bit_ceil<unsigned>(std::max(timetable.ring_words, 2)));
  timetable.choices = sampled_choices(p, timetable);
  return timetable;
}

std::vector<int> share_lanes(GatherParams& p) {
  const int words = p.to.words();
  std::map<std::vector<int>, int> known;
  std::vector<std::vector<int>> kept;
  std::vector<int> lanes;
  for (int lane = 0; lane < p.to.lanes(); ++lane) {
    std::vector<int> sources(words);
    for (int word = 0; word < words; ++word) sources[word] = p.sources[word * p.to.lanes() + lane];
    const auto [entry, is_new] = known.try_emplace(sources, kept.size());
    lanes.push_back(entry->second);
    if (!is_new) continue;
    kept.push_back(sources);
    // This lane also serves a later one that differs only by lying past the matrix's edge in the last word.
    sources.back() = kAnyValue;
    known.try_emplace(sources, lanes.back());
  }
  const int count = static_cast<int>(kept.size());
  p.to = {words, count, 1, count};
  p.sources.resize(static_cast<std::size_t>(words) * count);
  for (int at = 0; at < words * count; ++at) p.sources[at] = kept[at % count][at / count];
  return lanes;
}

bool changes_nothing(const GatherParams& p) {
  if (p.from.lanes() != p.to.lanes() || p.from.words() != p.to.words()) return false;
  for (int at = 0; at < std::ssize(p.sources); ++at) {
    if (p.sources[at] != at && p.sources[at] != kAnyValue) return false;
  }
  return true;
}

}  // namespace headrace::kernels
