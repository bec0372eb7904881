// Groups time-multiplexed links into lanes.
#include "datasets/link_turns.hpp"

#include <algorithm>
#include <map>

namespace headrace::datasets {
namespace {

std::size_t start_of(const PatternLink* link) { return link->packets.front().first_frame; }

/// Groups links by period. A link with one packet counts among the slowest, and if any link is irregular, all form one
/// group.
std::map<std::size_t, Lane> links_by_period(const std::vector<PatternLink>& links) {
  std::size_t longest = 1;
  bool are_regular = true;
  for (const PatternLink& link : links) {
    longest = std::max(longest, period_of(link).value_or(1));
    are_regular = are_regular && (link.packets.size() == 1 || period_of(link));
  }
  std::map<std::size_t, Lane> classes;
  for (const PatternLink& link : links)
    classes[are_regular ? period_of(link).value_or(longest) : longest].push_back(&link);
  return classes;
}

bool is_evenly_spaced(const Lane& lane) {
  if (lane.size() == 1) return true;
  const std::size_t step = start_of(lane[1]) - start_of(lane[0]);
  for (std::size_t turn = 0; turn < lane.size(); ++turn) {
    if (start_of(lane[turn]) != start_of(lane[0]) + turn * step) return false;
  }
  return step > 0 && period_of(*lane[0]).value_or(step * lane.size()) == step * lane.size();
}

}  // namespace

std::optional<std::size_t> period_of(const PatternLink& link) {
  const std::vector<Packet>& packets = link.packets;
  if (packets.size() < 2) return std::nullopt;
  const std::size_t period = packets[1].first_frame - packets[0].first_frame;
  for (std::size_t i = 2; i < packets.size(); ++i) {
    if (packets[i].first_frame - packets[i - 1].first_frame != period) return std::nullopt;
  }
  return period;
}

std::optional<std::vector<Lane>> lanes_for(const std::vector<PatternLink>& links, std::size_t turns) {
  std::map<std::size_t, Lane> classes = links_by_period(links);
  const std::size_t longest = classes.rbegin()->first;
  std::vector<Lane> lanes;
  for (auto& [period, members] : classes) {
    const std::size_t own_turns = turns * period / longest;
    if (turns * period % longest != 0 || members.size() % own_turns != 0) return std::nullopt;
    std::ranges::stable_sort(members, {}, start_of);
    const std::size_t width = members.size() / own_turns;
    for (std::size_t first = 0; first < width; ++first) {
      Lane& lane = lanes.emplace_back();
      for (std::size_t at = first; at < members.size(); at += width) lane.push_back(members[at]);
    }
  }
  std::ranges::sort(lanes, {}, [](const Lane& lane) { return lane.front(); });
  return lanes;
}

bool timing_suits(const std::vector<Lane>& lanes) {
  if (!std::ranges::all_of(lanes, is_evenly_spaced)) return false;
  std::size_t latest = 0;
  for (std::size_t event = 0;; ++event) {
    std::vector<const Packet*> packets = packets_of(lanes, event);
    std::erase(packets, nullptr);
    if (packets.empty()) return true;
    const auto [first, last] = std::ranges::minmax(packets, {}, &Packet::first_frame);
    if (event > 0 && first->first_frame <= latest) return false;
    latest = last->first_frame;
  }
}

std::vector<const Packet*> packets_of(const std::vector<Lane>& lanes, std::size_t event) {
  std::vector<const Packet*> packets;
  for (const Lane& lane : lanes) {
    const std::vector<Packet>& own = lane[event % lane.size()]->packets;
    packets.push_back(event / lane.size() < own.size() ? &own[event / lane.size()] : nullptr);
  }
  return packets;
}

}  // namespace headrace::datasets
