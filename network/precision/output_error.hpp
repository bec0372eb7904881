// The measure of error that calibration goes by.
#pragma once

#include "network/ir/reference.hpp"

namespace headrace::network {

/// Measures how far a change inside a network moves its outputs. It keeps references to its arguments.
class OutputError {
 public:
  OutputError(const Network& network, const LayerValues& events);

  /// The mean of each row's largest error, as a share of the output's size, for the output that suffers most.
  double error(const ColumnHook& change) const { return error(network_, change); }
  /// The outputs' error in a copy of the network with other weights.
  double error(const Network& variant, const ColumnHook& change = {}) const;
  /// The outputs' error, given the values of judged_layers().
  double error_of(const LayerValues& changed) const;
  const std::vector<int>& judged_layers() const { return judged_; }

 private:
  const Network& network_;
  const LayerValues& events_;
  /// The outputs, with a softmax or an arg-max replaced by its arguments: it hides errors that can still change the
  /// winner.
  std::vector<int> judged_;
  LayerValues unchanged_;
  std::vector<double> sizes_;
};

}  // namespace headrace::network
