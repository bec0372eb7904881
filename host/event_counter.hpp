// EventCounter, which works out from the amounts of input how many events a run has, chunk by chunk.
#pragma once

#include "manager/lengths.hpp"

namespace headrace {

class EventCounter {
 public:
  /// Fails as check_lengths() does.
  EventCounter(const DesignData& design, const ParameterValues& parameters);

  struct Step {
    /// How many more may begin.
    std::size_t events = 0;
    /// As RawRun::input_words.
    std::vector<std::vector<std::size_t>> input_words = {};
  };

  /// Takes the next `values` of each input, the words of the events that the host has marked on each, and how many more
  /// events it asks for. Unless `is_partial`, everything must come out even.
  Step count(const std::vector<std::size_t>& values, const std::vector<std::vector<std::size_t>>& marked,
             std::optional<std::size_t> events, bool is_partial);

  std::size_t events() const { return events_; }
  const Lengths& lengths() const { return lengths_; }
  /// Whether an input's last word may yet turn out to end a packet.
  bool has_open_packet(std::size_t input) const;

 private:
  struct Input {
    std::size_t words = 0;
    std::size_t ended_events = 0;
    std::size_t ended_words = 0;
  };

  std::vector<std::size_t> packets_of(std::size_t input, const std::vector<std::vector<std::size_t>>& marked) const;
  /// Returns the words of the events that end.
  std::vector<std::size_t> end_events(std::size_t input, std::vector<std::size_t> marked, bool is_partial);

  const DesignData& design_;
  Lengths lengths_;
  std::vector<Input> inputs_;
  std::size_t events_ = 0;
};

}  // namespace headrace
