#pragma once

#include <vector>

#include "datasets/event_writer.hpp"
#include "host/cli/feed.hpp"

namespace headrace::cli {

/// The narrowest array element that holds every value of a type.
datasets::Element exact_element(Type type);

/// Runs chunks and holds their outputs, each in the narrowest array element that is exact.
class Outputs {
 public:
  explicit Outputs(const Design& design);

  /// One for each port. A data-dependent port's is flat, and is followed by NAME_counts: its values in each event.
  const std::vector<datasets::OutputArray>& arrays() const { return arrays_; }
  RunReport run(Session& session, const Chunk& chunk);
  /// Appends what the last run gave.
  void write(const Session& session, datasets::EventWriter& writer) const;

 private:
  Design design_;
  std::vector<datasets::OutputArray> arrays_;
  /// By port. The session writes straight into these where it can.
  std::vector<std::vector<float>> floats_;
  std::vector<std::vector<double>> doubles_;
};

}  // namespace headrace::cli
