// Compares a design's outputs with a file of those that the user's own framework gave.
#pragma once

#include "datasets/event_source.hpp"
#include "headrace/verify.hpp"

namespace headrace {

class ExpectCheck {
 public:
  /// Fails unless the file has every output, or some by name and nothing else, for `events` events.
  ExpectCheck(const VerifyOptions& options, const std::vector<Port>& outputs, std::size_t events, bool is_approximate);

  /// For each output, the values of the next events.
  void add(const std::vector<ResultArray>& outputs, std::size_t events);
  Expectation result() const;

 private:
  struct Tally {
    double largest_expected = 0;
    /// The largest error of each event.
    std::vector<double> errors;
  };

  std::filesystem::path path_;
  double tolerance_;
  std::vector<Port> outputs_;
  std::vector<std::string> left_out_;
  datasets::EventSource source_;
  std::vector<Tally> tallies_;
};

}  // namespace headrace
