// Precision `auto` for a tree ensemble, whose thresholds and leaves say all that calibration would.
#pragma once

#include "network/ir/reference.hpp"
#include "network/precision/own_inputs.hpp"
#include "network/precision/streamliner.hpp"

namespace headrace::network {

/// Whether only forests read its inputs, and nothing after them has weights.
bool is_tree_model(const Network& network);

struct TreeOptions {
  /// What rounding may add to a score, as a share of its usual size.
  double tolerance = 0;
  /// It is enough to keep every decision for the events that are given.
  bool trusts_events = false;
  /// The type of every input, if the user chose it.
  std::optional<Type> input_type = {};
};

/// Each input gets the narrowest type that keeps every decision, which may be float32. `events` may be empty. They
/// can show that a feature is digitised, or has missing values.
ExactNetwork choose_tree_formats(const Network& network, const LayerValues& events, const TreeOptions& options);

/// For types that the user chose. A split turns the least rounding into a whole leaf's error.
void warn_of_rounded_features(const Network& network, const Formats& formats);

}  // namespace headrace::network
