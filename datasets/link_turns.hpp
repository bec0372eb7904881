// Works out from the timing of packets which links could take events in turn.
#pragma once

#include <optional>

#include "datasets/link_packets.hpp"

namespace headrace::datasets {

/// The links that carry the same part of every event, in their turns: event e is on link e % size().
using Lane = std::vector<const PatternLink*>;

/// The frames from each packet to the next, if there are several and that is constant.
std::optional<std::size_t> period_of(const PatternLink& link);

/// The lanes if the slowest links take `turns` turns, and faster links fewer in proportion. Links take their turns in
/// the order in which they start, and lanes are in the order of their first links. The result is absent if the links do
/// not divide so.
std::optional<std::vector<Lane>> lanes_for(const std::vector<PatternLink>& links, std::size_t turns);

/// Whether the packets come when CMSSW would send them: a lane's links evenly spaced over their period, and every part
/// of an event starting before any of the next.
bool timing_suits(const std::vector<Lane>& lanes);

/// Each lane's packet of that event, or null where it has none.
std::vector<const Packet*> packets_of(const std::vector<Lane>& lanes, std::size_t event);

}  // namespace headrace::datasets
