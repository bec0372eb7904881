// EventEvaluator, which computes an event graph a term at a time. For a short job that is sooner done than compiling.
#pragma once

#include "emulator/tiles/event_graph.hpp"

namespace headrace {

class EventEvaluator {
 public:
  /// Nothing if compiling would finish so many events sooner, or if the design is not all fixed point of up to 62 bits
  /// in tiles, with no host scalars or memories.
  static std::optional<EventEvaluator> for_short_job(const DesignData& design, std::size_t events);

  /// From each input's bit patterns for whole events, each output's.
  std::vector<std::vector<std::int64_t>> run(const std::vector<std::vector<Bits>>& inputs, std::size_t events) const;

 private:
  explicit EventEvaluator(EventGraph event) : event_(std::move(event)) {}

  EventGraph event_;
};

}  // namespace headrace
