// Sorts and joins each stream's stretches in an event, and then walks them pair by pair.
#include "host/off_chip/overlaps.hpp"

#include <algorithm>

#include "manager/off_chip.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

std::uint64_t end_of(const Stretch& stretch) { return stretch.first + stretch.count; }

/// Leaves them in order and apart. Returns an element that two of them had, if there is one.
std::optional<std::uint64_t> join_stretches(std::vector<Stretch>& stretches) {
  std::ranges::sort(stretches, {}, &Stretch::first);
  std::optional<std::uint64_t> repeated;
  std::vector<Stretch> joined;
  for (const Stretch& next : stretches) {
    if (joined.empty() || next.first >= end_of(joined.back())) {
      joined.push_back(next);
      continue;
    }
    repeated = repeated.value_or(next.first);
    joined.back().count = std::max(end_of(joined.back()), end_of(next)) - joined.back().first;
  }
  stretches = std::move(joined);
  return repeated;
}

std::optional<std::uint64_t> shared_element(const std::vector<Stretch>& some, const std::vector<Stretch>& others) {
  for (auto a = some.begin(), b = others.begin(); a != some.end() && b != others.end();
       end_of(*a) < end_of(*b) ? ++a : ++b) {
    if (a->first < end_of(*b) && b->first < end_of(*a)) return std::max(a->first, b->first);
  }
  return std::nullopt;
}

}  // namespace

OverlapCheck::OverlapCheck(const DesignData& design) : design_(design), noted_(design.arrays.size()) {
  for (int stream = 0; stream < std::ssize(design.off_chip_streams); ++stream)
    is_watched_.push_back(!streams_ordered_with(design, stream).empty());
}

void OverlapCheck::note(int stream, std::size_t event, Stretch moved) {
  if (!is_watched_[stream]) return;
  std::vector<Stretch>& own = noted_[design_.off_chip_streams[stream].array][event][stream];
  if (own.empty() || end_of(own.back()) != moved.first) return own.push_back(moved);
  own.back().count += moved.count;
}

void OverlapCheck::check_before(int array, std::size_t event) {
  for (auto& events = noted_[array]; !events.empty() && events.begin()->first < event; events.erase(events.begin()))
    check(events.begin()->first, events.begin()->second);
}

void OverlapCheck::check(std::size_t event, Moves& moves) const {
  for (auto& [stream, stretches] : moves) {
    const std::optional<std::uint64_t> repeated = join_stretches(stretches);
    const std::optional<int> follows = design_.off_chip_streams[stream].follows;
    // The second read of an element could come before or after its first write.
    if (repeated && follows) refuse(event, stream, *follows, *repeated);
  }
  for (const auto& [stream, stretches] : moves) {
    const OffChipStream& own = design_.off_chip_streams[stream];
    for (const auto& [other, others] : moves) {
      if (!own.writes || other == stream || own.follows == other) continue;
      if (const std::optional<std::uint64_t> element = shared_element(stretches, others))
        refuse(event, stream, other, *element);
    }
  }
}

void OverlapCheck::refuse(std::size_t event, int stream, int other, std::uint64_t element) const {
  const OffChipStream& own = design_.off_chip_streams[stream];
  const OffChipStream& second = design_.off_chip_streams[other];
  fail_at(design_.links[design_.link_into({kHost, own.commands})].where.location(),
          "in event {}, '{}' writes element {} of '{}' and '{}' {} it, in an order that would depend on timing; {}",
          event, design_.data_port(own).name, element, design_.arrays[own.array].name, design_.data_port(second).name,
          second.writes ? "also writes" : "reads",
          own.follows == other ? "an update must not pass an element twice"
                               : "use another part of the array, another event, or update()");
}

}  // namespace headrace
