#pragma once

#include <vector>

#include "datasets/event_writer.hpp"
#include "host/cli/feed.hpp"

namespace headrace::cli {

using ExactValues = std::variant<std::vector<float>, std::vector<double>, std::vector<long double>,
                                 std::vector<std::int64_t>, std::vector<std::uint64_t>>;

/// The arrays of a hosted program's outputs, or of its reference's.
std::vector<datasets::OutputArray> hosted_arrays(const std::vector<Port>& outputs, bool is_reference);

/// Runs chunks and holds their outputs, each in the narrowest array element that is exact.
class Outputs {
 public:
  explicit Outputs(const Design& design);

  /// One for each port. A data-dependent port's is flat, and is followed by NAME_counts: its values in each event.
  const std::vector<datasets::OutputArray>& arrays() const { return arrays_; }
  RunReport run(Session& session, const Chunk& chunk);
  /// For a run whose inputs the caller gives.
  void attach(Session& session, std::size_t events);
  /// Hands over what the last run gave, for each array.
  std::vector<ExactValues> take(const Session& session);
  void write(const Session& session, datasets::EventWriter& writer);

 private:
  Design design_;
  std::vector<datasets::OutputArray> arrays_;
  /// By port. The session writes straight into these where it can.
  std::vector<std::vector<float>> floats_;
  std::vector<std::vector<double>> doubles_;
};

}  // namespace headrace::cli
