// Queues each stream's commands, lets a stream into an event once those that it waits for have finished the one
// before, and moves the elements.
#include "host/off_chip/memory_server.hpp"

#include <algorithm>
#include <utility>

#include "emulator/runtime/services.hpp"
#include "host/off_chip/array_values.hpp"
#include "manager/off_chip.hpp"
#include "support/fail.hpp"

namespace headrace {

MemoryServer::MemoryServer(const DesignData& design, ArrayBytes& arrays)
    : design_(design), arrays_(arrays), overlaps_(design) {
  for (const OffChipStream& stream : design.off_chip_streams) {
    streams_.push_back({!stream.writes && design.takes_packets(stream.data),
                        streams_ordered_with(design, static_cast<int>(streams_.size()))});
  }
}

Location MemoryServer::where(int index) const {
  return design_.links[design_.link_into({kHost, design_.off_chip_streams[index].commands})].where.location();
}

void MemoryServer::add_command(int index, std::uint64_t first, std::uint64_t words) {
  Stream& own = streams_[index];
  ++own.open_commands;
  own.last_has_words = words > 0;
  if (words == 0) return;
  const OffChipStream& stream = design_.off_chip_streams[index];
  const OffChipArray& array = design_.arrays[stream.array];
  const Port& port = design_.data_port(stream);
  const auto size = static_cast<std::uint64_t>(array.size);
  if (first > size || words > (size - first) / port.type.lanes()) {
    const auto highest = static_cast<std::uint64_t>(off_chip_command_type().highest());
    const auto text = [&](std::uint64_t n) { return n == highest ? "(negative or too large)" : std::to_string(n); };
    fail_at(where(index),
            "in event {}, '{}' is to move {} word(s) of {} lane(s) from element {}, and '{}' has {} elements",
            own.ended, port.name, text(words), port.type.lanes(), text(first), array.name, size);
  }
  own.open_words += words;
  const Stretch moved{first, words * port.type.lanes()};
  if (Command* const last = own.commands.empty() ? nullptr : &own.commands.back();
      last != nullptr && !last->ends_event && last->elements.first + last->elements.count == first) {
    last->elements.count += moved.count;
  } else {
    own.commands.push_back({moved, false});
  }
  // Its bytes are made now, so that none move while an engine reads them in place.
  elements_at(array, arrays_[stream.array], moved.first, moved.count);
  overlaps_.note(index, own.ended, moved);
}

void MemoryServer::end_event(int index) {
  Stream& own = streams_[index];
  if (own.has_packets && !own.last_has_words) {
    fail_at(where(index), "in event {}, the last command of '{}' has no words, so nothing can end its reader's packet",
            own.ended, design_.data_port(design_.off_chip_streams[index]).name);
  }
  if (own.has_packets) own.packets.push_back(own.open_words);
  if (own.commands.empty() || own.commands.back().ends_event) own.commands.push_back({{0, 0}, false});
  own.commands.back().ends_event = true;
  own.open_commands = own.open_words = 0;
  own.last_has_words = false;
  std::size_t noted_by_all = ++own.ended;
  const int array = design_.off_chip_streams[index].array;
  for (std::size_t other = 0; other < streams_.size(); ++other) {
    if (design_.off_chip_streams[other].array == array) noted_by_all = std::min(noted_by_all, streams_[other].ended);
  }
  overlaps_.check_before(array, noted_by_all);
}

void MemoryServer::add_commands(int stream, std::span<const std::int64_t> commands,
                                std::span<const std::size_t> ended) {
  const auto add_next = [&] {
    add_command(stream, commands[0], commands[1]);
    commands = commands.subspan(2);
  };
  for (const std::size_t count : ended) {
    while (streams_[stream].open_commands < count) add_next();
    end_event(stream);
  }
  while (!commands.empty()) add_next();
}

bool MemoryServer::may_move(const Stream& stream) const {
  const auto is_behind = [&](int other) { return streams_[other].finished < stream.finished; };
  return !stream.commands.empty() && std::ranges::none_of(stream.ordered_with, is_behind);
}

Stretch MemoryServer::next_stretch(int index, std::uint64_t most) {
  Stream& own = streams_[index];
  if (const std::optional<int> leader = design_.off_chip_streams[index].follows)
    most = std::min(most, streams_[*leader].moved - own.moved);
  Stretch taken{0, 0};
  while (may_move(own)) {
    auto& [elements, ends_event] = own.commands.front();
    if (taken.count == 0) taken.first = elements.first;
    const bool goes_on = elements.first == taken.first + taken.count;
    const std::uint64_t count = goes_on ? std::min(elements.count, most - taken.count) : 0;
    taken.count += count;
    elements = {elements.first + count, elements.count - count};
    if (elements.count > 0) break;
    own.finished += ends_event ? 1 : 0;
    own.commands.pop_front();
    ++progress_;
  }
  own.moved += taken.count;
  progress_ += taken.count;
  return taken;
}

runtime::InputBuffer MemoryServer::read(int stream, std::size_t most) {
  Stream& own = streams_[stream];
  const int array = design_.off_chip_streams[stream].array;
  const Type type = design_.arrays[array].type;
  const auto bytes_of = [&](const Stretch& elements) { return &arrays_[array][elements.first * element_bytes(type)]; };
  own.told_packets = std::exchange(own.packets, {});
  runtime::InputBuffer given{nullptr, 0, stored_encoding(type), own.told_packets.data(), own.told_packets.size()};
  for (Stretch next = next_stretch(stream, most); next.count > 0; next = next_stretch(stream, most - given.count)) {
    // A long stretch is read where it lies.
    if (given.count == 0 && 2 * next.count >= most && is_used_in_place(type)) {
      given.data = bytes_of(next);
      given.count = next.count;
      break;
    }
    own.gathered.resize(std::max(own.gathered.size(), given.count + next.count));
    given.data = own.gathered.data();
    load_elements(type, bytes_of(next), next.count,
                  reinterpret_cast<char*>(own.gathered.data()) + given.count * runtime::element_bytes(given.encoding));
    given.count += next.count;
  }
  return given;
}

char* MemoryServer::place_to_write(int stream, std::size_t count) {
  const OffChipStream& own = design_.off_chip_streams[stream];
  const Type type = design_.arrays[own.array].type;
  // An update's reader may still be using the same elements where they lie.
  if (own.follows || !is_used_in_place(type) || !may_move(streams_[stream])) return nullptr;
  const Stretch& next = streams_[stream].commands.front().elements;
  return next.count < count ? nullptr : &arrays_[own.array][next.first * element_bytes(type)];
}

std::size_t MemoryServer::write(int stream, const runtime::InputBuffer& values) {
  const int array = design_.off_chip_streams[stream].array;
  const Type type = design_.arrays[array].type;
  std::size_t written = 0;
  for (Stretch next = next_stretch(stream, values.count); next.count > 0;
       next = next_stretch(stream, values.count - written)) {
    store_elements(type, static_cast<const char*>(values.data) + written * runtime::element_bytes(values.encoding),
                   next.count, &arrays_[array][next.first * element_bytes(type)]);
    written += next.count;
  }
  return written;
}

void MemoryServer::check_overlaps() {
  for (int array = 0; array < std::ssize(design_.arrays); ++array) overlaps_.check_before(array, SIZE_MAX);
}

}  // namespace headrace
