// What a design's Verilog looks like from outside. Saved designs rely on it, so it may only grow.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "manager/raw_run.hpp"

namespace headrace {

/// A host port's signals are `prefix` + "_tdata" and so on, with channel 0 in the lowest bits.
struct StreamPins {
  std::string prefix;
  int channels;
  /// The size of one channel's tdata: the lanes, lane 0 lowest, padded to whole bytes.
  int bytes;
};

/// Where a parameter sits on the AXI4-Lite port, in 32-bit words: base + {word, lane, half}.
struct Region {
  std::uint32_t base;
  int word_bits;
  int lane_bits;
  int half_bits;

  int address_bits() const { return word_bits + lane_bits + half_bits; }
};

struct Interface {
  /// Every module's name starts with it, so that several designs can share a project.
  std::string prefix;
  std::string top;
  std::vector<StreamPins> inputs;
  std::vector<StreamPins> outputs;
  std::vector<Region> regions;
};

Interface make_interface(const DesignData& design);

/// Raw values as tdata bytes, and back.
std::string pack_words(std::span<const std::int64_t> values, Type word);
std::vector<std::int64_t> unpack_words(std::string_view bytes, Type word);

/// More cycles than a live design can go without moving a word at a port.
std::int64_t longest_quiet(const DesignData& design, const RawRun& run);

}  // namespace headrace
