// Checks a design's off-chip streams, sizes its bus, and says which streams wait for each other.
#include "manager/off_chip.hpp"

#include <algorithm>
#include <array>
#include <bit>

#include "support/fail.hpp"

namespace headrace {
namespace {

constexpr int kNarrowestBus = 32;
constexpr int kWidestUsualBus = 512;
constexpr int kWidestBus = 1024;

void check_stream(const DesignData& design, const OffChipStream& stream) {
  const OffChipArray& array = design.arrays[stream.array];
  const Link& commands = design.links[design.link_into({kHost, stream.commands})];
  const Location where = commands.where.location();
  const Port& data = design.data_port(stream);
  if (const Type type = data.wide_type.value_or(data.type).element(); type != array.type) {
    fail_at(where, "type mismatch: array '{}' holds {}, and the stream moves {}", array.name, array.type.name(),
            type.name());
  }
  if (design.type(commands) != off_chip_command_type()) {
    fail_at(where, "'{}' gives {}, and not commands; make it with Kernel::off_chip_commands()",
            design.source_name(commands.from), design.type(commands).name());
  }
  if (stream.once && !streams_ordered_with(design, design.index_of(stream)).empty()) {
    fail_at(where, "an access with `once` spans all events, so '{}' cannot have another stream unless both only read",
            array.name);
  }
  if (stream.once && !stream.writes && design.takes_packets(stream.data))
    fail_at(where, "an access with `once` spans all events, so it cannot end the packets of '{}'", array.name);
  for (const int index : design.links_read_from(stream)) {
    const Link& link = design.links[index];
    const bool is_dealt = data.has_run_time_length && design.readers(link) > 1;
    if (is_dealt && !design.carries_packets(link)) {
      fail_at(where, "'{}' has copies and a length that is decided at run time, so it must read '{}' as packets",
              design.sink_name(link.to), array.name);
    }
    if (design.carries_packets(link) && design.rate(commands.from, true).data_dependent &&
        design.port(commands.from, true).pace == Pace::Unknown) {
      fail_at(where,
              "'{}' reads packets, and '{}' may end an event without a command to mark as the last; give it a fixed "
              "rate, or in an event of run-time length an enable that ends in `|| k.is_last_tick()`",
              design.sink_name(link.to), design.source_name(commands.from));
    }
  }
}

/// The narrowest bus that moves a word of every stream in a cycle, within reason.
int usual_bus_bits(const DesignData& design) {
  std::array<std::uint64_t, 2> bits{};
  for (const OffChipStream& stream : design.off_chip_streams) {
    const Type word = design.data_port(stream).type;
    bits[stream.writes ? 1 : 0] += std::uint64_t{8} * element_bytes(word) * word.lanes();
  }
  return static_cast<int>(
      std::clamp<std::uint64_t>(std::bit_ceil(std::max(bits[0], bits[1])), kNarrowestBus, kWidestUsualBus));
}

}  // namespace

int element_bytes(Type element) { return static_cast<int>(std::bit_ceil((element.width() + 7U) / 8)); }

Type stored_type(Type element) {
  if (element.is_float()) return element;
  const int bits = 8 * element_bytes(element);
  return element.is_signed() ? Type::integer(bits) : Type::uinteger(bits);
}

void check_array(const OffChipArray& array) {
  if (array.name.empty()) fail("an off-chip array needs a name");
  if (array.type.lanes() != 1 || array.type.width() > kWidestPort) {
    fail("array '{}': an element is one lane of up to {} bits, and not {}; streams choose their own lanes", array.name,
         kWidestPort, array.type.name());
  }
  if (array.size < 1 || array.size > kMostOffChipElements)
    fail("array '{}' must have 1 to 2^40 elements, not {}", array.name, array.size);
}

void check_off_chip_streams(DesignData& design) {
  for (const OffChipStream& stream : design.off_chip_streams) check_stream(design, stream);
  if (design.memory_bus_bits == 0) design.memory_bus_bits = usual_bus_bits(design);
  const int bus = design.memory_bus_bits;
  if (bus < kNarrowestBus || bus > kWidestBus || !std::has_single_bit(static_cast<unsigned>(bus)))
    fail("a memory bus has 32, 64, 128, 256, 512 or 1024 bits, not {}", bus);
  for (int index = 0; index < std::ssize(design.arrays); ++index) {
    const OffChipArray& array = design.arrays[index];
    if (std::ranges::count(design.off_chip_streams, index, &OffChipStream::array) == 0)
      fail("no stream reads or writes the off-chip array '{}'", array.name);
    const auto is_among = [&](const auto& named) {
      return std::ranges::any_of(named, [&](const auto& other) { return other.name == array.name; });
    };
    if (is_among(design.parameters) || is_among(design.inputs) || is_among(design.outputs))
      fail("the off-chip array '{}' has the name of a port, a scalar or a host memory", array.name);
    if (8 * element_bytes(array.type) > bus)
      fail("array '{}' holds {}, which is wider than a memory bus of {} bits", array.name, array.type.name(), bus);
  }
}

std::vector<int> streams_ordered_with(const DesignData& design, int stream) {
  const OffChipStream& own = design.off_chip_streams[stream];
  std::vector<int> others;
  for (int index = 0; index < std::ssize(design.off_chip_streams); ++index) {
    const OffChipStream& other = design.off_chip_streams[index];
    if (index != stream && other.array == own.array && (own.writes || other.writes)) others.push_back(index);
  }
  return others;
}

bool has_ordered_streams(const DesignData& design) {
  for (int stream = 0; stream < std::ssize(design.off_chip_streams); ++stream) {
    if (!streams_ordered_with(design, stream).empty()) return true;
  }
  return false;
}

std::vector<std::uint64_t> initial_bases(const DesignData& design) {
  constexpr std::uint64_t kPage = 4096;
  std::vector<std::uint64_t> bases;
  std::uint64_t next = 0;
  for (const OffChipArray& array : design.arrays) {
    bases.push_back(next);
    next += (static_cast<std::uint64_t>(array.size) * element_bytes(array.type) + kPage - 1) / kPage * kPage;
  }
  return bases;
}

}  // namespace headrace
