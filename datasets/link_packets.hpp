// Reads a pattern file, EMP or APx, into each link's packets.
#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

namespace headrace::datasets {

/// A run of valid words on one link.
struct Packet {
  std::size_t first_frame = 0;
  std::vector<std::uint64_t> words = {};
  /// Whether a flag marks the packet's end. Without one the packet may hold events back to back.
  bool is_marked = false;
};

struct PatternLink {
  int number = 0;
  std::vector<Packet> packets = {};
};

struct LinkPackets {
  /// The links, in the file's order.
  std::vector<PatternLink> links;
  std::size_t frames = 0;
};

LinkPackets read_link_packets(const std::filesystem::path& path);

}  // namespace headrace::datasets
