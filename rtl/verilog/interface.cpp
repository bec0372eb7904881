// Names a design's pins, gives its parameters their AXI4-Lite addresses, and packs values into tdata bytes.
#include "rtl/verilog/interface.hpp"

#include <algorithm>

#include "manager/lengths.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

int word_bytes(Type word) { return static_cast<int>((std::int64_t{word.width()} * word.lanes() + 7) / 8); }

}  // namespace

Interface make_interface(const DesignData& design) {
  Interface pins;
  pins.prefix = identifier(design.name);
  pins.top = pins.prefix + "_top";
  UniqueNames names;
  for (const Port& port : design.inputs)
    pins.inputs.push_back({names.take(port.name), design.input_channels, word_bytes(port.type)});
  for (std::size_t i = 0; i < design.outputs.size(); ++i) {
    pins.outputs.push_back(
        {names.take(design.outputs[i].name), design.output_channels[i], word_bytes(design.outputs[i].type)});
  }
  std::uint64_t next = 1;
  for (const Parameter& parameter : design.parameters) {
    const int lanes = parameter.type.lanes();
    Region region{0, ceil_log2(static_cast<std::int64_t>(parameter.initial.size()) / lanes), ceil_log2(lanes),
                  parameter.type.width() > 32 ? 1 : 0};
    const std::uint64_t size = std::uint64_t{1} << region.address_bits();
    next = (next + size - 1) / size * size + size;
    if (next > std::uint64_t{1} << 30) fail("the host memories of '{}' do not fit a 32-bit address space", design.name);
    region.base = static_cast<std::uint32_t>(next - size);
    pins.regions.push_back(region);
  }
  return pins;
}

std::string pack_words(std::span<const std::int64_t> values, Type word) {
  std::string bytes;
  soft::Magnitude pending = 0;
  int pending_bits = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    pending |= (static_cast<soft::Magnitude>(values[i]) & soft::low_mask(word.width())) << pending_bits;
    pending_bits += word.width();
    if ((i + 1) % word.lanes() == 0) pending_bits = (pending_bits + 7) / 8 * 8;
    for (; pending_bits >= 8; pending_bits -= 8, pending >>= 8) bytes += static_cast<char>(pending);
  }
  return bytes;
}

std::vector<std::int64_t> unpack_words(std::string_view bytes, Type word) {
  std::vector<std::int64_t> values;
  // Floats keep their bits as they are, so that a wrong NaN shows.
  const soft::Format format{false, word.is_signed() && !word.is_float(), word.width(), 0};
  for (std::size_t next = 0; next + word_bytes(word) <= bytes.size();) {
    soft::Magnitude pending = 0;
    int pending_bits = 0;
    for (int lane = 0; lane < word.lanes(); ++lane) {
      for (; pending_bits < word.width(); pending_bits += 8)
        pending |= soft::Magnitude{static_cast<unsigned char>(bytes[next++])} << pending_bits;
      values.push_back(static_cast<std::int64_t>(soft::from_pattern(pending, format)));
      pending >>= word.width();
      pending_bits -= word.width();
    }
  }
  return values;
}

std::int64_t longest_quiet(const DesignData& design, const RawRun& run) {
  // Round a loop of kernels, every tick may wait for a whole pipeline.
  constexpr double kCyclesPerTick = 256;
  constexpr double kDeepestPipeline = 20'000;
  const Lengths lengths = design.has_fixed_lengths() || run.events == 0
                              ? Lengths{std::vector<std::optional<std::int64_t>>(design.kernels.size()), {}}
                              : check_lengths(design, run.parameters);
  // No packet is longer than the longest input or event.
  double longest_packet = 0;
  for (const OffChipArray& array : design.arrays)
    longest_packet = std::max(longest_packet, static_cast<double>(array.size));
  for (const std::vector<std::int64_t>& values : run.inputs)
    longest_packet = std::max(longest_packet, static_cast<double>(values.size()));
  const auto known_ticks = [&](std::size_t k) {
    return static_cast<double>(design.kernels[k].graph.ticks + lengths.ticks[k].value_or(0));
  };
  for (std::size_t k = 0; k < design.kernels.size(); ++k) longest_packet = std::max(longest_packet, known_ticks(k));
  double cycles = 0;
  for (std::size_t k = 0; k < design.kernels.size(); ++k) {
    const double ticks = known_ticks(k) + (design.kernels[k].graph.length == EventLength::Packet ? longest_packet : 0);
    cycles += kDeepestPipeline + ticks * (kCyclesPerTick + static_cast<double>(run.events));
  }
  return static_cast<std::int64_t>(std::min(cycles, 0x1p62));
}

}  // namespace headrace
