// Reads the inputs of a design whose arrays need not have a row for each event.
#pragma once

#include "host/run/chunk_reader.hpp"

namespace headrace {

struct DesignData;

/// Each input's array is read whole, from every file that has it. An input of packets is cut by the array NAME_counts,
/// which gives each event's values; failing that each row is a packet, or else the whole array. `data.events` keeps
/// only the first events, or says how many there are if no input does.
Chunk read_uneven_inputs(const DesignData& design, const DataFiles& data, const Settings& settings,
                         std::vector<InputOrigin>& origins);

}  // namespace headrace
