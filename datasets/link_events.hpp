// Puts events together from the packets of a pattern file's links.
#pragma once

#include <string>

#include "datasets/link_packets.hpp"
#include "datasets/read_options.hpp"

namespace headrace::datasets {

struct LinkEvents {
  /// The words of event after event, with no padding.
  std::vector<std::uint64_t> words;
  /// How the links shared the events, in words for the user.
  std::string arrangement;
  std::vector<std::string> warnings;
};

/// Fails, and asks for an option, unless the timing and `words_an_event` leave one way to read the links.
LinkEvents assemble_events(const std::string& file, LinkPackets packets, std::size_t words_an_event,
                           const ReadOptions& options);

}  // namespace headrace::datasets
