// What follows from a design's streams to and from off-chip memory: their checks, their order and the arrays' layout.
#pragma once

#include "manager/design_data.hpp"

namespace headrace {

constexpr std::int64_t kMostOffChipElements = std::int64_t{1} << 40;

/// An element takes 1, 2, 4 or 8 bytes, little-endian, with its bits lowest.
int element_bytes(Type element);

/// The type in which the emulator's ports for an array's words take them. Fixed point is the integer of an element's
/// bytes, so that nothing is converted.
Type stored_type(Type element);

void check_array(const OffChipArray& array);

/// Checks each stream's types and rates, and chooses the bus unless the design has one. Host ports must be complete.
void check_off_chip_streams(DesignData& design);

/// The streams that must have finished an event before this one begins the next: those of its array, unless both read.
std::vector<int> streams_ordered_with(const DesignData& design, int stream);

/// Whether any stream waits for another.
bool has_ordered_streams(const DesignData& design);

/// Where each array lies until the host moves it: one after another from address 0, each on a boundary of 4 KiB.
std::vector<std::uint64_t> initial_bases(const DesignData& design);

/// The kernel behind an OffChipAccess, whose output "commands" drives a stream of `lanes` lanes. `port_words` are
/// those that the stream's kernel moves in an event, if that is fixed.
void describe_access(Kernel& k, const OffChipAccess& access, int lanes, std::optional<int> port_words, Location where);

}  // namespace headrace
