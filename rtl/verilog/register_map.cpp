// Lays out the registers that follow a design's scalars and host memories, and lists the writes of a run.
#include "rtl/verilog/register_map.hpp"

#include <algorithm>
#include <limits>

#include "support/fail.hpp"

namespace headrace {

bool is_scalar_output(const DesignData& design, int output) {
  return design.port(design.links[design.link_into({kHost, output})].from, true).is_scalar;
}

RegisterMap register_map(const DesignData& design, const Interface& pins) {
  constexpr std::uint64_t kAlignment = 256;
  constexpr int kFewestAddressBits = 12;
  const std::uint64_t past_parameters =
      pins.regions.empty() ? 4
                           : 4 * (pins.regions.back().base + (std::uint64_t{1} << pins.regions.back().address_bits()));
  std::uint64_t next = (past_parameters + kAlignment - 1) / kAlignment * kAlignment;
  const auto take = [&](std::uint64_t words) {
    if ((next += 4 * words) > std::uint64_t{1} << 32)
      fail("the registers of '{}' do not fit a 32-bit address space", design.name);
    return static_cast<std::uint32_t>(next - 4 * words);
  };
  RegisterMap map;
  map.hash = take(2);
  map.status = take(1);
  map.interrupt_enable = take(1);
  map.event_limit = take(2);  // The second word is left free, so that each base lies on 8 bytes.
  for (std::size_t i = 0; i < design.arrays.size(); ++i) map.bases.push_back(take(2));
  using Of = RegisterMap::Count::Of;
  for (const int port : design.ports_of_host(true)) {
    if (!design.inputs[port].data_dependent || design.takes_packets(port))
      map.counts.push_back({Of::Input, port, design.inputs[port].name, take(1)});
  }
  for (const int port : design.ports_of_host(false))
    map.counts.push_back({Of::Output, port, design.outputs[port].name, take(1)});
  for (int stream = 0; stream < std::ssize(design.off_chip_streams); ++stream)
    map.counts.push_back({Of::Stream, stream, design.data_port(design.off_chip_streams[stream]).name, take(1)});
  for (const int port : design.ports_of_host(false)) {
    const Type type = design.outputs[port].type;
    const int words = type.width() > 32 ? 2 : 1;
    if (is_scalar_output(design, port))
      map.scalars.push_back({port, words, take(std::uint64_t{1} * words * type.lanes())});
  }
  map.address_bits = std::max(kFewestAddressBits, ceil_log2(static_cast<std::int64_t>(next)));
  return map;
}

RegisterWrites parameter_writes(const DesignData& design, const ParameterValues& values,
                                const std::function<bool(std::size_t, std::size_t)>& is_wanted) {
  const Interface pins = make_interface(design);
  RegisterWrites writes;
  for (std::size_t index = 0; index < values.size(); ++index) {
    const Region& region = pins.regions[index];
    const std::uint32_t lanes = design.parameters[index].type.lanes();
    for (std::uint32_t i = 0; i < values[index].size(); ++i) {
      if (!is_wanted(index, i)) continue;
      const std::uint32_t first = region.base + ((i / lanes << region.lane_bits | i % lanes) << region.half_bits);
      for (int half = 0; half <= region.half_bits; ++half)
        writes.emplace_back(4 * (first + half), values[index][i] >> (32 * half));
    }
  }
  return writes;
}

RegisterWrites starting_writes(const DesignData& design, const RawRun& run, const std::vector<std::uint64_t>& bases,
                               const ParameterValues& earlier) {
  RegisterWrites writes = parameter_writes(design, run.parameters, [&](std::size_t index, std::size_t i) {
    const std::int64_t value = run.parameters[index][i];
    return value != design.parameters[index].initial[i] || (!earlier.empty() && value != earlier[index][i]);
  });
  // Verilog that earlier releases saved has none of these registers, and no off-chip memory.
  if (!design.arrays.empty()) {
    const RegisterMap map = register_map(design, make_interface(design));
    if (run.events > std::numeric_limits<std::uint32_t>::max())
      fail("hardware with off-chip memory runs fewer than 2^32 events at a time, not {}", run.events);
    writes.insert(writes.end(), {{map.event_limit, static_cast<std::uint32_t>(run.events)}, {map.interrupt_enable, 1}});
    for (std::size_t i = 0; i < bases.size(); ++i) {
      for (const std::uint32_t half : {0, 1}) writes.emplace_back(map.bases[i] + 4 * half, bases[i] >> (32 * half));
    }
  }
  if (!run.parameters.empty() || !design.arrays.empty()) writes.emplace_back(RegisterMap::kControl, 1);
  return writes;
}

}  // namespace headrace
